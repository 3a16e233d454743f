import type { FunctionBuilder, Label } from '../../wasm/function-builder';
import { type I32, i32 } from '../../wasm/values';

export interface Edge {
  readonly from: number;
  readonly to: number;
}

export interface Layout {
  block(block: number): void;
  /** Wraps each innermost loop, and each block outside them. Every way into a scope leads through its start. */
  scope(body: () => void): void;
}

/**
 * Lays arbitrary jumps between numbered blocks out as WebAssembly's nested blocks and loops.
 *
 * The blocks stay in order. Each target of a backward jump heads a loop, stretched so that the loops nest; a forward
 * jump leaves a `block` that ends at its target. That serves all jumps except those into the middle of a loop. For
 * them, and for the function's entries, the variable `route` names the target, and the head of each loop on the way
 * passes control on. At all other times `route` is 0.
 */
export class ControlFlow {
  /** For each block that heads a loop, the loop's last block. */
  private readonly loopEnds: (number | undefined)[] = [];
  /** The blocks that are reached by `route`, in order. The route to `routed[i]` is `i + 1`. */
  private readonly routed: number[];
  private readonly before: Label[] = [];
  private readonly loops: Label[] = [];
  /** Leads to whichever entry `route` names. */
  declare start: Label;

  constructor(
    private readonly code: FunctionBuilder,
    private readonly route: I32,
    private readonly blockCount: number,
    edges: readonly Edge[],
    entries: readonly number[],
  ) {
    const { loopEnds } = this;
    for (const { from, to } of edges) if (to <= from) loopEnds[to] = Math.max(loopEnds[to] ?? 0, from);
    for (let head = blockCount - 1; head >= 0; head--) {
      let end = loopEnds[head];
      if (end === undefined) continue;
      for (let inner = head + 1; inner <= end; inner++) end = Math.max(end, loopEnds[inner] ?? 0);
      loopEnds[head] = end;
    }
    const intoLoops = edges.filter(({ from, to }) => to > from && this.wayIn(from, to) !== to).map(({ to }) => to);
    this.routed = [...new Set([...entries, ...intoLoops])].sort((a, b) => a - b);
  }

  /** The value of `route` with which the function starts at an entry. */
  routeTo(block: number): number {
    return this.routed.indexOf(block) + 1;
  }

  /** Only a function that `restarts` has the label `start`. */
  emit(restarts: boolean, layout: Layout): void {
    if (restarts) this.start = this.code.openLoop();
    this.emitRange(0, this.blockCount - 1, false, layout);
    if (restarts) this.code.close();
  }

  /** The label that repeats the loop which `head` heads. */
  loop(head: number): Label {
    return this.loops[head];
  }

  jumpForward(from: number, to: number): void {
    const first = this.wayIn(from, to);
    if (first !== to) this.code.set(this.route, i32(this.routeTo(to)));
    this.code.branch(this.before[first]);
  }

  /** The head of the outermost loop that a forward jump enters, or its target if it enters none. */
  private wayIn(from: number, to: number): number {
    for (let head = from + 1; head < to; head++) if ((this.loopEnds[head] ?? 0) >= to) return head;
    return to;
  }

  private emitRange(first: number, last: number, isLoop: boolean, layout: Layout): void {
    const { code, route, loopEnds } = this;
    const isOwnHead = (block: number) => isLoop && block === first;
    const parts: number[] = [];
    for (let block = first; block <= last; block = (isOwnHead(block) ? block : (loopEnds[block] ?? block)) + 1) {
      parts.push(block);
    }
    for (const part of parts.toReversed()) if (!isOwnHead(part)) this.before[part] = code.openBlock();

    const targets = this.routed.filter((block) => block >= first && block <= last && !isOwnHead(block));
    const labels = targets.map((block) => this.before[parts.findLast((part) => part <= block) ?? first]);
    const passOn = () => code.branchTable(route.sub(this.routeTo(targets[0])), labels);
    if (!isLoop) passOn();
    else if (targets.length > 0) code.if(route, passOn);

    for (const part of parts) {
      const loopEnd = isOwnHead(part) ? undefined : loopEnds[part];
      if (!isOwnHead(part)) {
        code.close();
        if (this.routed.includes(part)) this.arriveAt(part, loopEnd !== undefined);
      }
      if (loopEnd === undefined) layout.scope(() => layout.block(part));
      else this.emitLoop(part, loopEnd, layout);
    }
  }

  private emitLoop(head: number, last: number, layout: Layout): void {
    const emit = (inside: Layout) => {
      this.loops[head] = this.code.openLoop();
      this.emitRange(head, last, true, inside);
      this.code.close();
    };
    if (this.loopEnds.slice(head + 1, last + 1).some((end) => end !== undefined)) emit(layout);
    else layout.scope(() => emit({ ...layout, scope: (body) => body() }));
  }

  /** A route that merely passes a loop's head, on its way to a block inside, goes on. */
  private arriveAt(block: number, headsLoop: boolean): void {
    const { code, route } = this;
    code.set(route, headsLoop ? route.eq(this.routeTo(block)).select(i32(0), route) : i32(0));
  }
}
