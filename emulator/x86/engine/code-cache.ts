import { PageFlag } from '../../core/frames';
import { PAGE_SIZE } from '../../core/layout';
import { NOT_MEMORY } from '../../core/physical-memory';
import { Access } from '../architecture';
import { discover, MAX_INSTRUCTIONS } from '../compiler/discovery';
import { gainsFromWidth, translateRegion } from '../compiler/region';
import type { Cpu } from '../cpu';
import { type Instruction, MAX_INSTRUCTION_LENGTH } from '../decoding/decoder';
import { codeLimit, fetchInstruction } from '../decoding/fetch';
import { Site } from '../emitter/runtime-interface';
import { fallsThrough } from '../instructions';
import { LISTING_SLOT } from '../interpreter/function-table';
import { Handlers } from '../interpreter/handlers';
import { type Destination, JumpCache, lineOf } from '../interpreter/jump-cache';
import { MAX_LISTING, Records, STEP } from '../interpreter/records';
import { decodeMode } from '../mode';
import { At } from '../state-layout';
import { CodePages, type Extent, type Listing, type View } from './code-pages';
import { CodeReader, decoderFor } from './code-reader';
import type { Engine } from './engine';
import { Rewrites } from './rewrites';

/** Compiling a region costs about as much as interpreting it this often. */
export const COMPILE_AFTER = 2000;
/** The same for an instruction that straddles two pages, which until then is a step each time. */
const COMPILE_AFTER_STEPS = 50;
/** Code that has got this part of the way to being compiled is warm. */
const WARM = 1 / 4;
/** A region is compiled again, wide, when it has used about this many instructions for each of those times. */
const WIDEN_AFTER = 5000;
const SHORTEST_SAMPLE = 1000;

/** Thrown through translated code, like a fault, to have the current instruction run again as a step. */
export const RESTART_AS_STEP = Symbol('restart as a step');

/** A region that is not yet wide. */
interface Narrow {
  readonly view: View;
  readonly first: number;
  readonly size: number;
  instructions: number;
}

/**
 * Leads from guest code to what runs it: first a listing for the interpreter, once that is hot a compiled region, and
 * where most of the time goes a wide region.
 */
export class CodeCache {
  /** How many the engine has begun. */
  slices = 0;
  private readonly pages: CodePages;
  private readonly jumps: JumpCache;
  private readonly records: Records;
  private readonly handlers: Handlers;
  private readonly rewrites: Rewrites;
  /** How often each instruction that straddles two pages has been a step, by its host address. */
  private readonly straddlers = new Map<number, number>();
  /** By their slots. */
  private readonly narrow = new Map<number, Narrow>();
  /** Whether an instruction has needed the run loop right after it, by the address bits of its site. */
  private readonly stoppers = new Uint8Array(1 << Site.IP_BITS);

  constructor(
    private readonly engine: Engine,
    private readonly compileAfter: number,
  ) {
    this.pages = new CodePages(engine.memory, (hostPage) => engine.runtime.dropWrites(hostPage));
    this.jumps = new JumpCache(engine.view);
    this.records = new Records(engine.view);
    this.handlers = new Handlers(engine.table);
    this.rewrites = new Rewrites(engine.tell);
  }

  /** Lets the dispatcher find the next instruction. Returns false if that can only be run as a step. */
  link(cpu: Cpu): boolean {
    const { state } = cpu;
    const { rip, mode } = state;
    const limit = codeLimit(cpu);
    if (rip > limit) return false;
    const host = cpu.mmu.locateCode();
    if (host === NOT_MEMORY) return false;
    this.makeRoom();

    const offset = host % PAGE_SIZE;
    const view = this.pages.view(host - offset, mode, rip - BigInt(offset), limit);
    const isHot = !view.regions.has(offset) && this.isHot(view, offset);
    const region = isHot ? this.compile(cpu, view, rip) : view.regions.get(offset);
    const fits = region !== undefined && cpu.executed + region.reach <= state.word(At.limit);
    const listing = view.listings.get(offset) ?? (fits ? undefined : this.list(cpu, view, offset));
    const destination = region || isHot ? region : listing;
    if (!destination || !(fits || listing)) {
      this.rewrites.noteStep(view.hostPage);
      return false;
    }
    this.jumps.set(host, rip, mode, destination, listing?.entry);
    return true;
  }

  /** Puts a run of instructions down to the region in which it came near the limit. */
  sample(cpu: Cpu, instructions: number): void {
    const { state, mmu } = cpu;
    const slot = state.word(At.lastRegion);
    state.setWord(At.lastRegion, LISTING_SLOT);
    const narrow = instructions < SHORTEST_SAMPLE ? undefined : this.narrow.get(slot);
    if (!narrow || (narrow.instructions += instructions) < WIDEN_AFTER * this.compileAfter || this.isFull) return;
    const { view, first } = narrow;
    const ip = view.ip + BigInt(first);
    const isAtHand = view.mode === state.mode && view.limit === codeLimit(cpu);
    if (!isAtHand || mmu.cachedCode(state.codeAddress - state.rip + ip) !== view.hostPage + first) return;
    this.narrow.delete(slot);
    this.compile(cpu, view, ip, narrow);
  }

  /** Runs the next instruction alone, freshly fetched, and returns the count after it. */
  step(cpu: Cpu): number {
    const instruction = fetchInstruction(cpu, cpu.state.rip);
    this.engine.tell.instruction?.(cpu, instruction);
    this.makeRoom();
    this.records.setStep(instruction, this.handlers.slotsFor([instruction], cpu.state.mode)[0]);
    return this.engine.runtime.interpret(STEP, cpu.executed);
  }

  /** The instruction of a site needs the run loop right after it. A region that did not foresee that is made anew. */
  noteStopper(cpu: Cpu, site: number): void {
    this.stoppers[site & Site.IP_MASK] = 1;
    if (!(site & Site.CAN_STOP)) this.redo(cpu);
  }

  /** Drops what was made from the current instruction, which has changed nothing yet, and has it run as a step. */
  redo(cpu: Cpu): never {
    const host = cpu.mmu.peek(cpu.instructionAddress, Access.Execute);
    if (host !== undefined) this.invalidate(host, 1);
    throw RESTART_AS_STEP;
  }

  /** If the range, within one page, holds translated code, what is running may itself be stale afterwards. */
  guestWillWrite(cpu: Cpu, host: number, length: number): void {
    if (!this.engine.memory.frames.has(host, PageFlag.Code) || !this.invalidate(host, length)) return;
    this.rewrites.note(host, length);
    cpu.stopAfterInstruction();
  }

  /** Drops what was made from a range within one page, and returns whether there was anything. */
  invalidate(host: number, length: number): boolean {
    const removed = this.pages.remove(host, length);
    for (const { view, kind, slot, entries } of removed) {
      for (const offset of entries.keys()) this.jumps.forget(view.hostPage + offset);
      if (kind === 'regions') this.engine.table.release(slot);
      this.narrow.delete(slot);
    }
    return removed.length > 0;
  }

  /** Drops all translations. */
  drop(): void {
    for (const hostPage of this.pages.hostPages) this.invalidate(hostPage, PAGE_SIZE);
  }

  private get isFull(): boolean {
    return this.records.isFull || this.engine.table.isFull;
  }

  private makeRoom(): void {
    if (!this.isFull) return;
    this.engine.dropAddresses();
    this.drop();
    this.records.clear();
    this.handlers.clear();
  }

  private isHot(view: View, offset: number): boolean {
    const listing = view.listings.get(offset);
    if (!listing) return this.compileAfter === 0;
    if (this.records.patienceOf(listing.entry) > 0) return false;
    // A slice or an interrupt's handler may return to anywhere in a region. Once in each slice is not worth another.
    const isRare = this.slices - listing.since > this.compileAfter / 2;
    if (this.compileAfter === 0 || !isRare || !this.pages.isInRegion(view, offset)) return true;
    listing.since = this.slices;
    this.records.setPatience(listing.entry, this.compileAfter);
    return false;
  }

  /** A listing runs on through conditional branches, to the first instruction that always leaves. */
  private list(cpu: Cpu, view: View, start: number): Listing | undefined {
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
      if (steps > COMPILE_AFTER_STEPS && !view.regions.has(start)) this.compile(cpu, view, cpu.state.rip);
      return undefined;
    }

    const handlers = this.handlers.slotsFor(instructions, view.mode);
    const entry = this.records.add(instructions, handlers, this.compileAfter, lineOf(host));
    // Near the limit even compiled code comes to listings, which must not make those hot.
    const listing = { slot: LISTING_SLOT, entry, reach: MAX_INSTRUCTIONS, since: this.slices };
    const entries = new Map<number, Destination>().set(start, listing);
    view.listings.set(start, listing);
    this.pages.add({
      view,
      kind: 'listings',
      slot: LISTING_SLOT,
      entries,
      extents: [extentOf(view.hostPage, instructions)],
    });
    return listing;
  }

  /** With `narrow`, makes the wide region that replaces it, unless that would have no more in it. */
  private compile(cpu: Cpu, view: View, ip: bigint, narrow?: Narrow): Destination | undefined {
    const { table } = this.engine;
    const reader = new CodeReader(cpu, view, this.pages, this.rewrites, (listing) => this.isWarm(listing));
    const first = reader.decode(ip);
    const blocks = first ? discover(reader, first, narrow !== undefined) : [];
    reader.free();
    const size = blocks.reduce((sum, { instructions }) => sum + instructions.length, 0);
    if (!first || (narrow?.size === size && !blocks.some(gainsFromWidth))) return undefined;

    const hostPageAt = (at: bigint) => (reader.viewAt(at) ?? view).hostPage;
    const { module, routes } = translateRegion(blocks, {
      mode: decodeMode(view.mode),
      records: this.records,
      isWide: !!narrow,
      hostPageAt,
      mayStop: (at) => this.stoppers[Number(BigInt.asUintN(Site.IP_BITS, at))] !== 0,
    });
    const slot = table.allocate();
    table.install(module.compile(), [slot]);
    if (!narrow) this.narrow.set(slot, { view, first: first.offset, size, instructions: 0 });

    const entries = new Map<number, Destination>();
    const replaced = narrow && view.regions.get(first.offset)?.slot;
    for (const [offset, { route, reach }] of routes.get(view.ip) ?? []) {
      // Another region keeps its entries: V8 may have optimised it, and this one may hold only part of its loop.
      const earlier = view.regions.get(offset);
      if (earlier && earlier.slot !== replaced) continue;
      const destination = { slot, entry: route, reach };
      entries.set(offset, destination);
      view.regions.set(offset, destination);
      this.jumps.forget(view.hostPage + offset);
    }
    const extents = blocks.map(({ instructions }) => extentOf(hostPageAt(instructions[0].ip), instructions));
    this.pages.add({ view, kind: 'regions', slot, entries, extents });
    return entries.get(first.offset);
  }

  private isWarm({ entry }: Listing): boolean {
    return this.records.patienceOf(entry) <= this.compileAfter * (1 - WARM);
  }
}

function extentOf(hostPage: number, instructions: readonly Instruction[]): Extent {
  const last = instructions[instructions.length - 1];
  return { hostPage, start: instructions[0].offset, end: Math.min(PAGE_SIZE, last.offset + last.length) };
}
