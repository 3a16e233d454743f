import { FlowControl } from 'iced-x86';
import { hex } from '../../../messages/hex';
import { PAGE_SIZE } from '../../core/layout';
import { ModuleBuilder } from '../../wasm/module-builder';
import { type I32, i32, type I64, i64, loadI32, loadI64, ZERO } from '../../wasm/values';
import { Access, Seg } from '../architecture';
import { fallsThrough, semanticsOf } from '../instructions';
import type { Records } from '../interpreter/records';
import type { Mode } from '../mode';
import { At } from '../state-layout';
import { lookup, cacheTable } from '../paging/address-cache';
import { Context } from '../emitter/context';
import { ControlFlow, type Edge } from './control-flow';
import type { Instruction } from '../decoding/decoder';
import { type Block, isIndirect, jumpTarget } from './discovery';
import { Emitter, type Position } from '../emitter/emitter';
import { Flow, retranslate } from '../emitter/flow';
import type { Instrumentation } from '../emitter/instrumentation';
import { LookAhead } from './look-ahead';
import { Registers } from '../emitter/registers';
import { REGION, Site } from '../emitter/runtime-interface';
import { StackWindow } from '../emitter/stack-window';

export interface Surroundings {
  readonly mode: Mode;
  readonly isWide: boolean;
  readonly records: Records;
  readonly instrumentation?: Instrumentation;
  hostPageAt(ip: bigint): number;
  /** Whether an instruction has been seen to need the run loop right after it, as one does that reaches a device. */
  mayStop(ip: bigint): boolean;
  missesOften(instruction: Instruction): boolean;
}

export interface Entrance {
  /** The region's first argument. */
  readonly route: number;
  /** The most instructions that run from there before the region looks at the limit. */
  readonly reach: number;
}

/** By the instruction pointer at the start of a page, then by offset. */
type Routes = Map<bigint, Map<number, Entrance>>;

export interface Translation {
  readonly module: ModuleBuilder;
  readonly routes: Routes;
}

/** A region is entered only where its reach lies within the limit, and leaves rather than go where it would not. */
export function translateRegion(blocks: readonly Block[], surroundings: Surroundings): Translation {
  return new RegionTranslator(blocks, surroundings).translate();
}

class ConstantPosition implements Position {
  constructor(
    readonly instruction: Instruction,
    readonly index: number,
  ) {}

  get ip(): I64 {
    return i64(this.instruction.ip);
  }
  get next(): I64 {
    return i64(this.instruction.next);
  }
  get target(): I64 {
    return i64(targetOf(this.instruction));
  }
  site(details: number): I32 {
    return i32(Number(BigInt.asUintN(Site.IP_BITS, this.instruction.ip)) | details);
  }
}

function wouldCrossLimit(executed: I32, reach: number): I32 {
  return executed.add(reach).gt(loadI32(32, ZERO, At.limit));
}

function followsLink({ form, operands: [to, from] }: Instruction): boolean {
  return form.mnemonic === 'Mov' && to.kind === 'register' && from.kind === 'memory' && from.base === to.register;
}

const PLAIN_WORK = new Set(
  'Mov Movzx Movsx Movsxd Add Sub Cmp Test And Or Xor Imul Inc Dec Push Pop Call Ret Leave'.split(' '),
);

function isPlainWork({ form }: Instruction): boolean {
  return PLAIN_WORK.has(form.mnemonic);
}

function pageOf({ ip, offset }: Instruction): bigint {
  return ip - BigInt(offset);
}

function targetOf({ target, form }: Instruction): bigint {
  if (target === undefined) throw new Error(`${form.name} has no target.`);
  return target;
}

class RegionTranslator {
  private readonly emitter: Emitter;
  private readonly flow: Flow;
  private readonly context: Context;
  private readonly control: ControlFlow;
  private readonly ahead: LookAhead;
  /** Block numbers, by address. */
  private readonly blockAt = new Map<bigint, number>();
  private readonly routes: Routes = new Map();
  /** Whether calls, returns and indirect jumps can stay in the region, by going to its start with a new route. */
  private readonly restarts: boolean;
  /** For each page, the host address of its routes as a byte for each offset. */
  private readonly routeTables = new Map<bigint, number>();
  /** By block: see `Entrance`. */
  private readonly reaches: number[] = [];
  private current = 0;
  declare private instruction: Instruction;

  constructor(
    private readonly blocks: readonly Block[],
    private readonly surroundings: Surroundings,
  ) {
    const module = new ModuleBuilder();
    const { mode, instrumentation } = surroundings;
    const name = `region ${hex(blocks[0].instructions[0].ip)}`;
    const code = module.define({ ...REGION, name }, instrumentation?.Builder);
    this.emitter = new Emitter(module, code, new Registers(code), mode, instrumentation);
    if (surroundings.isWide) this.emitter.window = new StackWindow(code);
    this.flow = new Flow(this.emitter, {
      toTarget: () =>
        this.instruction.form.flow === FlowControl.Call
          ? this.callWithin()
          : this.branchWithin(targetOf(this.instruction)),
      toAddress: (target) => this.branchToAddress(target),
    });
    this.context = new Context(
      this.emitter,
      this.flow,
      () => !this.emitter.canStop && this.ahead.flagsAreDeadAt(this.instruction.next),
    );
    this.ahead = new LookAhead(blocks, surroundings.mayStop);
    blocks.forEach(({ instructions }, block) => this.blockAt.set(instructions[0].ip, block));
    this.measureReaches();
    const edges = this.edges();
    // A loop leaves the region when its time is up, and comes back to its head.
    for (const { from, to } of edges) if (to <= from) blocks[to].isEntry = true;
    const entries = blocks.flatMap(({ isEntry }, block) => (isEntry ? [block] : []));
    this.control = new ControlFlow(code, code.i32Parameter(0), blocks.length, edges, entries);
    for (const block of entries) {
      const [first] = blocks[block].instructions;
      const inPage = this.routes.get(pageOf(first)) ?? new Map<number, Entrance>();
      const entry = { route: this.control.routeTo(block), reach: this.reaches[block] };
      this.routes.set(pageOf(first), inPage.set(first.offset, entry));
    }
    this.restarts =
      surroundings.isWide && blocks.some(({ instructions }) => this.mayRestart(instructions[instructions.length - 1]));
  }

  translate(): Translation {
    const { code, registers, module } = this.emitter;
    this.control.emit(this.restarts, {
      block: (block) => this.emitBlock(block),
      scope: (body) => registers.scope(body),
    });
    code.unreachable();
    return { module, routes: this.routes };
  }

  private mayRestart(instruction: Instruction): boolean {
    const { form, target } = instruction;
    return isIndirect(instruction) || (form.flow === FlowControl.Call && this.entryAt(target) !== undefined);
  }

  private entryAt(ip: bigint | undefined): number | undefined {
    const block = ip === undefined ? undefined : this.blockAt.get(ip);
    return block !== undefined && this.blocks[block].isEntry ? block : undefined;
  }

  private edges(): Edge[] {
    return this.blocks.flatMap(({ instructions }, from) => {
      const last = instructions[instructions.length - 1];
      return [...instructions.map(jumpTarget), fallsThrough(last) ? last.next : undefined].flatMap((target) => {
        const to = target === undefined ? undefined : this.blockAt.get(target);
        return to === undefined ? [] : [{ from, to }];
      });
    });
  }

  /** Only a branch forward goes without a look at the limit. */
  private measureReaches(): void {
    const { blocks, reaches } = this;
    for (let block = blocks.length - 1; block >= 0; block--) {
      const { instructions } = blocks[block];
      const last = instructions[instructions.length - 1];
      const from = (ip: bigint | undefined) => {
        const to = ip === undefined ? undefined : this.blockAt.get(ip);
        return to !== undefined && to > block ? reaches[to] : 0;
      };
      reaches[block] = instructions.reduce(
        (most, { target }, index) => Math.max(most, index + 1 + from(target)),
        instructions.length + (fallsThrough(last) ? from(last.next) : 0),
      );
    }
  }

  private emitBlock(block: number): void {
    const { emitter, context } = this;
    const { instructions } = this.blocks[block];
    const last = instructions[instructions.length - 1];
    this.current = block;
    emitter.flags.forget();
    emitter.registers.defined = 0;
    emitter.checked.clear();
    instructions.forEach((instruction, index) => {
      this.instruction = instruction;
      emitter.position = new ConstantPosition(instruction, index);
      emitter.canStop = this.surroundings.mayStop(instruction.ip);
      emitter.isHopeful = !this.surroundings.missesOften(instruction);
      context.begin(instruction);
      context.memory.followsLink = this.surroundings.isWide && followsLink(instruction);
      context.memory.defersState = this.surroundings.isWide && isPlainWork(instruction);
      if (instruction.offset + instruction.length > PAGE_SIZE) this.checkTail(instruction);
      context.emit(semanticsOf(instruction.form));
      if (emitter.canStop && instruction !== last) this.goOnUnlessStopped(this.reaches[block] - index - 1);
    });
    emitter.registers.commit();
    if (fallsThrough(last) && !this.branchWithin(last.next)) this.flow.leave(emitter.position.next);
  }

  private goOnUnlessStopped(reach: number): void {
    const { emitter } = this;
    emitter.sync();
    emitter.code.rarely(wouldCrossLimit(emitter.executedAfter, reach), () => this.flow.leave(emitter.position.next));
  }

  private branchWithin(target: bigint): boolean {
    const block = this.blockAt.get(target);
    return (
      block !== undefined && this.inPage(pageOf(this.blocks[block].instructions[0]), () => this.branchTo(block, target))
    );
  }

  /**
   * Emits a branch, and returns whether it is always taken. One into another page is taken only while that page is
   * mapped as it was, and brings RIP along, since a site is found from an address near it.
   */
  private inPage(page: bigint, branch: () => void): boolean {
    if (page === pageOf(this.instruction)) {
      branch();
      return true;
    }
    const { code, mode } = this.emitter;
    const table = cacheTable(Access.Execute, mode.cpl === 3);
    const isMapped = lookup.stillMaps(table, page, this.surroundings.hostPageAt(page));
    // `page` is a linear address only while CS has no base, and the same code may run again with one.
    code.if(mode.codeBits === 64 ? isMapped : isMapped.and(loadI32(32, ZERO, At.codeBase).isZero()), () => {
      code.store(64, ZERO, At.rip, i64(page));
      branch();
    });
    return false;
  }

  private branchTo(block: number, target: bigint): void {
    const { code, flags, executed, executedAfter, canStop } = this.emitter;
    const flagsAreDead = this.ahead.flagsAreDeadAt(target);
    if (!flagsAreDead) flags.store();
    code.set(executed, executedAfter);
    const isForward = block > this.current;
    if (canStop || !isForward) {
      code.rarely(wouldCrossLimit(executed, this.reaches[block]), () => {
        if (flagsAreDead) flags.store();
        code.store(64, ZERO, At.rip, i64(target));
        code.return(executed);
      });
    }
    if (isForward) this.control.jumpForward(this.current, block);
    else code.branch(this.control.loop(block));
  }

  private callWithin(): boolean {
    const target = targetOf(this.instruction);
    const block = this.restarts ? this.entryAt(target) : undefined;
    if (block === undefined) return false;
    const { code, flags, executed, executedAfter } = this.emitter;
    return this.inPage(pageOf(this.blocks[block].instructions[0]), () => {
      if (block > this.current) return this.branchTo(block, target);
      flags.store();
      code.set(executed, executedAfter);
      this.restart(i32(this.control.routeTo(block)), i64(target), this.reaches[block]);
    });
  }

  private branchToAddress(target: I64): void {
    if (!this.restarts) return;
    const { code, executed, executedAfter } = this.emitter;
    for (const page of this.routes.keys()) {
      const offset = code.keep(target.sub(page));
      code.if(offset.lt(PAGE_SIZE), () => {
        const route = code.keep(loadI32(8, offset.low(), this.routeTable(page)));
        code.if(route, () =>
          this.inPage(page, () => {
            code.set(executed, executedAfter);
            this.restart(route, target, Math.max(...this.reaches));
          }),
        );
      });
    }
  }

  private restart(route: I32, target: I64, reach: number): void {
    const { code, executed } = this.emitter;
    code.rarely(wouldCrossLimit(executed, reach), () => {
      code.store(64, ZERO, At.rip, target);
      code.return(executed);
    });
    code.set(code.i32Parameter(0), route);
    code.branch(this.control.start);
  }

  private routeTable(page: bigint): number {
    let address = this.routeTables.get(page);
    if (address === undefined) {
      const table = new Uint8Array(PAGE_SIZE);
      for (const [offset, { route }] of this.routes.get(page) ?? []) if (route <= 0xff) table[offset] = route;
      this.routeTables.set(page, (address = this.surroundings.records.addTable(table)));
    }
    return address;
  }

  /** The next page can be remapped or rewritten at any time, so the bytes that lie in it are compared on each run. */
  private checkTail({ offset, bytes, ip }: Instruction): void {
    const tail = bytes.subarray(PAGE_SIZE - offset);
    const { memory, keep } = this.context;
    const host = keep(memory.locate(Seg.CS, i64(ip + BigInt(PAGE_SIZE - offset)), tail.length, Access.Execute));
    const differs = tail.reduce((any, byte, index) => any.or(loadI64(8, host, index).ne(byte)), i32(0));
    this.flow.callIf(differs, retranslate);
  }
}
