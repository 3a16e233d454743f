import { BOUNCE, PAGE_SIZE } from '../../core/layout';
import { NOT_MEMORY } from '../../core/physical-memory';
import { Access } from '../architecture';
import type { Cpu } from '../cpu';
import type { Engine } from './engine';
import { Handlers } from '../interpreter/handlers';
import { MAX_LISTING, Records, STEP } from '../interpreter/records';
import { decodeMode } from '../mode';
import { CodePages, type Extent, type View } from './code-pages';
import { CodeReader, decoderFor } from './code-reader';
import { type Instruction, MAX_INSTRUCTION_LENGTH } from '../decoding/decoder';
import { discover, fallsThrough } from '../compiler/discovery';
import { codeLimit, fetchInstruction } from '../decoding/fetch';
import { INTERPRETER_SLOT } from '../interpreter/function-table';
import { type Destination, JumpCache, lineOf } from '../interpreter/jump-cache';
import { gainsFromWidth, translateRegion } from '../compiler/region';
import { type CodeWatcher, Rewrites } from './rewrites';

/** Compiling a region costs about as much as interpreting it this often. */
export const COMPILE_AFTER = 2000;
/** The same for an instruction that straddles two pages, which until then is a step each time. */
const COMPILE_AFTER_STEPS = 50;
/** Code that has got this part of the way to being compiled is warm. */
const WARM = 1 / 4;
/** A region is compiled again, wide, when it has used about this many instructions for each of those times. */
const WIDEN_AFTER = 5000;
const SHORTEST_SAMPLE = 1000;

/** A region that is not yet wide. */
interface Narrow {
  readonly first: number;
  readonly size: number;
  instructions: number;
}

/**
 * Leads from guest code to what runs it: first a listing for the interpreter, once that is hot a compiled region, and
 * where most of the time goes a wide region.
 */
export class CodeCache {
  private readonly pages: CodePages;
  private readonly jumps: JumpCache;
  private readonly records: Records;
  private readonly handlers: Handlers;
  private readonly rewrites = new Rewrites();
  /** How often each instruction that straddles two pages has been a step, by its host address. */
  private readonly straddlers = new Map<number, number>();
  /** By their slots. */
  private readonly narrow = new Map<number, Narrow>();

  constructor(
    private readonly engine: Engine,
    private readonly compileAfter: number,
  ) {
    this.pages = new CodePages(engine.memory, engine.tlb);
    this.jumps = new JumpCache(engine.view);
    this.records = new Records(engine.view);
    this.handlers = new Handlers(engine.table);
  }

  /** Lets the dispatcher find the next instruction. Returns false if that can only be run as a step. */
  link(cpu: Cpu): boolean {
    const { rip, mode, codeAddress } = cpu.state;
    const limit = codeLimit(cpu);
    if (rip > limit) return false;
    const host = cpu.mmu.locateAddress(codeAddress, 1, Access.Execute);
    if (host === BOUNCE) return false;
    this.makeRoom();

    const offset = host % PAGE_SIZE;
    const view = this.pages.view(host - offset, mode, rip - BigInt(offset), limit);
    const known = view.entries.get(offset);
    const isHot = known ? !isCompiled(known) && this.records.patienceOf(known.entry) === 0 : this.compileAfter === 0;
    const destination = isHot ? this.compile(cpu, view, rip) : (known ?? this.list(cpu, view, offset));
    if (destination) this.jumps.set(host, rip, mode, destination);
    else this.rewrites.noteStep(view.hostPage);
    return destination !== undefined;
  }

  /** Puts a run of instructions down to the region at which it has ended. */
  sample(cpu: Cpu, instructions: number): void {
    if (instructions < SHORTEST_SAMPLE) return;
    const { rip, mode, codeAddress } = cpu.state;
    const host = cpu.mmu.cachedAddress(codeAddress, Access.Execute);
    if (host === undefined) return;
    const offset = host % PAGE_SIZE;
    const view = this.pages.view(host - offset, mode, rip - BigInt(offset), codeLimit(cpu));
    const slot = view.entries.get(offset)?.slot ?? INTERPRETER_SLOT;
    const narrow = this.narrow.get(slot);
    if (!narrow || (narrow.instructions += instructions) < WIDEN_AFTER * this.compileAfter || this.isFull) return;
    this.narrow.delete(slot);
    this.compile(cpu, view, view.ip + BigInt(narrow.first), narrow);
  }

  /** Runs the next instruction alone, freshly fetched, and returns the count after it. */
  step(cpu: Cpu): number {
    const instruction = fetchInstruction(cpu, cpu.state.rip);
    this.rewrites.watcher?.onStep(instruction);
    this.makeRoom();
    this.records.setStep(instruction, this.handlers.slotsFor([instruction], cpu.state.mode)[0]);
    return this.engine.runtime.interpret(STEP, cpu.executed);
  }

  /** Before any code has run. */
  watch(watcher: CodeWatcher): void {
    this.rewrites.watcher = watcher;
  }

  /** Has the instructions at these offsets of any page run as steps, in the place of those named before. */
  stepAt(offsets: readonly number[]): void {
    const hasNew = offsets.some((offset) => !this.rewrites.breakpoints.has(offset));
    this.rewrites.breakpoints = new Set(offsets);
    if (hasNew) for (const hostPage of this.pages.hostPages) this.invalidate(hostPage, PAGE_SIZE);
  }

  hasCodeIn(host: number): boolean {
    return this.pages.has(host - (host & (PAGE_SIZE - 1)));
  }

  /** If the range, within one page, holds translated code, the region that is running may itself be stale. */
  guestWillWrite(host: number, length: number): void {
    if (host === NOT_MEMORY || !this.invalidate(host, length)) return;
    this.rewrites.note(host, length);
    this.engine.restartAsStep();
  }

  /** Drops what was made from a range within one page, and returns whether there was anything. */
  invalidate(host: number, length: number): boolean {
    if (!this.hasCodeIn(host)) return false;
    const removed = this.pages.remove(host, length);
    for (const { view, slot, entries } of removed) {
      for (const offset of entries.keys()) this.jumps.forget(view.hostPage + offset);
      if (slot !== INTERPRETER_SLOT) this.engine.table.release(slot);
      this.narrow.delete(slot);
    }
    return removed.length > 0;
  }

  private get isFull(): boolean {
    return this.records.isFull || this.engine.table.isFull;
  }

  private makeRoom(): void {
    if (!this.isFull) return;
    this.engine.tlb.flush();
    for (const hostPage of this.pages.hostPages) this.invalidate(hostPage, PAGE_SIZE);
    this.records.clear();
    this.handlers.clear();
  }

  /** A listing runs on through conditional branches, to the first instruction that always leaves. */
  private list(cpu: Cpu, view: View, start: number): Destination | undefined {
    if (this.rewrites.isKnownStep(view.hostPage, start)) return undefined;
    const host = view.hostPage + start;
    const decoder = decoderFor(cpu, view, start, start + MAX_LISTING * MAX_INSTRUCTION_LENGTH);
    const instructions: Instruction[] = [];
    for (let offset = start; instructions.length < MAX_LISTING;) {
      const instruction = decoder.decode(offset);
      if (!instruction || this.rewrites.isVolatile(view.hostPage, instruction)) break;
      instructions.push(instruction);
      offset += instruction.length;
      if (!fallsThrough(instruction)) break;
    }
    decoder.free();
    if (instructions.length === 0) {
      const steps = (this.straddlers.get(host) ?? 0) + 1;
      this.straddlers.set(host, steps);
      return steps > COMPILE_AFTER_STEPS ? this.compile(cpu, view, cpu.state.rip) : undefined;
    }

    const handlers = this.handlers.slotsFor(instructions, view.mode);
    const entry = this.records.add(instructions, handlers, this.compileAfter, lineOf(host));
    const destination = { slot: INTERPRETER_SLOT, entry };
    const entries = new Map<number, Destination>().set(start, destination);
    this.pages.add({ view, slot: INTERPRETER_SLOT, entries, extents: [extentOf(view.hostPage, instructions)] });
    return destination;
  }

  /** With `narrow`, makes the wide region that replaces it, unless that would have no more in it. */
  private compile(cpu: Cpu, view: View, ip: bigint, narrow?: Narrow): Destination | undefined {
    const { table } = this.engine;
    const reader = new CodeReader(cpu, view, this.pages, this.rewrites, (destination) => this.isWarm(destination));
    const first = reader.decode(ip);
    const blocks = first ? discover(reader, first, narrow !== undefined) : [];
    reader.free();
    const size = blocks.reduce((sum, { instructions }) => sum + instructions.length, 0);
    if (!first || (narrow?.size === size && !blocks.some(gainsFromWidth))) return undefined;

    const hostPageAt = (at: bigint) => (reader.viewAt(at) ?? view).hostPage;
    const surroundings = { mode: decodeMode(view.mode), records: this.records, hostPageAt, isWide: !!narrow };
    const { module, routes } = translateRegion(blocks, surroundings);
    const slot = table.allocate();
    table.install(module.compile(), [slot]);
    if (!narrow) this.narrow.set(slot, { first: first.offset, size, instructions: 0 });

    const entries = new Map<number, Destination>();
    const replaced = narrow && view.entries.get(first.offset)?.slot;
    for (const [offset, entry] of routes.get(view.ip) ?? []) {
      // Another region keeps its entries: V8 may have optimised it, and this one may hold only part of its loop.
      const earlier = view.entries.get(offset);
      if (isCompiled(earlier) && earlier?.slot !== replaced) continue;
      entries.set(offset, { slot, entry });
      this.jumps.forget(view.hostPage + offset);
    }
    const extents = blocks.map(({ instructions }) => extentOf(hostPageAt(instructions[0].ip), instructions));
    this.pages.add({ view, slot, entries, extents });
    return entries.get(first.offset);
  }

  private isWarm(destination: Destination): boolean {
    return isCompiled(destination) || this.records.patienceOf(destination.entry) <= this.compileAfter * (1 - WARM);
  }
}

function isCompiled(destination: Destination | undefined): boolean {
  return destination !== undefined && destination.slot !== INTERPRETER_SLOT;
}

function extentOf(hostPage: number, instructions: readonly Instruction[]): Extent {
  const last = instructions[instructions.length - 1];
  return { hostPage, start: instructions[0].offset, end: Math.min(PAGE_SIZE, last.offset + last.length) };
}
