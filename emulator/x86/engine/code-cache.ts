import { PageFlag } from '../../core/frames';
import { Global, PAGE_SIZE } from '../../core/layout';
import { NOT_MEMORY } from '../../core/physical-memory';
import { Access } from '../architecture';
import { type Block, discover } from '../compiler/discovery';
import { translateRegion } from '../compiler/region';
import type { Cpu } from '../cpu';
import type { Instruction } from '../decoding/decoder';
import { codeLimit } from '../decoding/fetch';
import { Site } from '../emitter/runtime-interface';
import { Entries, EntryField, type View } from '../interpreter/entries';
import { LISTING_SLOT } from '../interpreter/function-table';
import { forgetLine } from '../interpreter/jump-cache';
import { decodeMode } from '../mode';
import { At } from '../state-layout';
import { type CodeExtent, CodePages } from './code-pages';
import { CodeReader } from './code-reader';
import type { Engine } from './engine';
import { Lister } from './lister';
import { Misses } from './misses';
import { Rewrites } from './rewrites';

/** Compiling a region costs about as much as interpreting it this often. */
export const COMPILE_AFTER = 2000;
/** The same for an instruction that straddles two pages, which until then is a step each time. */
const COMPILE_AFTER_STEPS = 50;
/** A process's first region loads the decoder and the compiler, which costs as much as this many later ones. */
const FIRST_REGION_COST = 100;
/** Code that has got this part of the way to being compiled is warm. */
const WARM = 1 / 4;
/** A region is compiled again, wide, when it has used about this many instructions for each of those times. */
const WIDEN_AFTER = 5000;
const SHORTEST_SAMPLE = 1000;

/** Thrown through translated code, like a fault, to have the current instruction run again as a step. */
export const RESTART_AS_STEP = Symbol('restart as a step');

/** How many runs of hot code this process will still interpret, rather than compile its first region. */
let reluctance = FIRST_REGION_COST * COMPILE_AFTER;

/** What is known of a region that may be compiled again. */
interface Profile {
  readonly view: View;
  readonly first: number;
  readonly slot: number;
  /** Of a wide one: the offsets of its instructions that leave it when they miss, and of those that do not. */
  readonly wide?: { readonly hopeful: number[]; readonly missing: Set<number> };
  instructions: number;
}

/**
 * Decides what runs guest code. The runtime makes a listing for the interpreter by itself. Once that is hot it gets a
 * compiled region, and where most of the time goes a wide region.
 */
export class CodeCache {
  readonly pages: CodePages;
  readonly lister: Lister;
  private readonly entries: Entries;
  private readonly rewrites: Rewrites;
  /** How often each instruction that can have no listing has been a step, by its host address. */
  private readonly steps = new Map<number, number>();
  /** By their slots. */
  private readonly profiles = new Map<number, Profile>();
  private readonly misses: Misses;
  /** Whether an instruction has needed the run loop right after it, by the address bits of its site. */
  private readonly stoppers = new Uint8Array(1 << Site.IP_BITS);

  constructor(
    private readonly engine: Engine,
    private readonly compileAfter: number,
  ) {
    this.entries = new Entries(engine.view);
    this.rewrites = new Rewrites(engine.tell, engine.memory.frames);
    this.lister = new Lister(engine, this.rewrites);
    this.pages = new CodePages(engine, this.entries, ({ slot }) => {
      engine.table.release(slot);
      this.profiles.delete(slot);
    });
    this.misses = new Misses(engine.memory.buffer);
    engine.view.setInt32(Global.Patience, compileAfter, true);
  }

  noteSlice(): void {
    this.engine.view.setInt32(Global.Slices, this.slices + 1, true);
  }

  /** Where the runtime could not link the next instruction. Returns false if that can only be run as a step. */
  link(cpu: Cpu): boolean {
    const { entries } = this;
    const { rip, mode } = cpu.state;
    const limit = codeLimit(cpu);
    const host = rip > limit ? NOT_MEMORY : cpu.mmu.locateCode();
    if (host === NOT_MEMORY) return false;
    if (this.makeRoom()) return true;

    const offset = host % PAGE_SIZE;
    const view = { hostPage: host - offset, mode, ip: rip - BigInt(offset), limit };
    const entry = this.engine.runtime.entryAt(host, rip);
    const hasRegion = entries.hasRegion(entry);
    const isHot = !hasRegion && entries.get(entry, EntryField.Patience) === 0;
    if (isHot && this.putsOff(entry, view)) return true;
    const isOften = !hasRegion && !isHot && this.countStep(view, offset) > COMPILE_AFTER_STEPS;
    if ((isHot || isOften) && this.compile(cpu, view, rip)) return true;
    this.rewrites.noteStep(view.hostPage);
    return false;
  }

  /** Puts a run of instructions down to the region in which it came near the limit. */
  sample(cpu: Cpu, instructions: number): void {
    const { state, mmu } = cpu;
    const slot = state.word(At.lastRegion);
    state.setWord(At.lastRegion, LISTING_SLOT);
    this.misses.pass(instructions);
    const profile = instructions < SHORTEST_SAMPLE ? undefined : this.profiles.get(slot);
    if (!profile || (profile.instructions += instructions) < WIDEN_AFTER * this.compileAfter || this.isFull) return;
    const { view, first, wide } = profile;
    if (wide && !wide.hopeful.some((offset) => this.misses.areFrequentAt(offset)))
      return void (profile.instructions = 0);
    const ip = view.ip + BigInt(first);
    const isAtHand = view.mode === state.mode && view.limit === codeLimit(cpu);
    if (!isAtHand || mmu.cachedCode(state.codeAddress - state.rip + ip) !== view.hostPage + first) return;
    this.profiles.delete(slot);
    this.compile(cpu, view, ip, profile);
  }

  /** Runs the next instruction alone, and returns the count after it. */
  step(cpu: Cpu): number {
    this.makeRoom();
    this.lister.prepareStep(cpu);
    return this.engine.runtime.runStep(cpu.executed);
  }

  /** The instruction of a site needs the run loop right after it. A region that did not foresee that is made anew. */
  noteStopper(cpu: Cpu, site: number): void {
    this.stoppers[site & Site.IP_MASK] = 1;
    if (!(site & Site.CAN_STOP)) this.redo(cpu);
  }

  /** Drops what was made from the current instruction, which has changed nothing yet, and has it run as a step. */
  redo(cpu: Cpu): never {
    const host = cpu.mmu.peek(cpu.instructionAddress, Access.Execute);
    if (host !== undefined) this.pages.remove(host, 1);
    throw RESTART_AS_STEP;
  }

  /** If the range, within one page, holds translated code, what is running may itself be stale afterwards. */
  guestWillWrite(cpu: Cpu, host: number, length: number): void {
    if (!this.engine.memory.frames.has(host, PageFlag.Code)) return;
    for (const monitor of this.pages.monitorsOf(host, length)) {
      if (monitor.isWaiting) cpu.prepareToStop();
      monitor.trigger();
    }
    if (!this.pages.remove(host, length)) return;
    this.rewrites.note(host, length);
    cpu.stopAfterInstruction();
  }

  /** Drops all translations. JavaScript sees the next instruction that is listed, and whether it must see all. */
  drop(): void {
    for (const hostPage of this.pages.hostPages) this.pages.remove(hostPage, PAGE_SIZE);
    this.engine.view.setInt32(Global.ScreensInstructions, 1, true);
  }

  /** The same for the translations of some instructions alone, by their instruction pointers. */
  dropAt(ips: readonly bigint[]): void {
    const { entries, pages } = this;
    const PAGE = BigInt(PAGE_SIZE);
    for (const hostPage of pages.hostPages) {
      const seenAt = new Set(entries.within(hostPage, hostPage + PAGE_SIZE).map((entry) => entries.ipOf(entry) / PAGE));
      // A wide region may run into a page that has no entry.
      for (const ip of ips)
        if (seenAt.size === 0 || seenAt.has(ip / PAGE)) pages.remove(hostPage + Number(ip % PAGE), 1);
    }
    this.engine.view.setInt32(Global.ScreensInstructions, 1, true);
  }

  private get slices(): number {
    return this.engine.view.getInt32(Global.Slices, true);
  }

  private get isFull(): boolean {
    return this.lister.records.isFull || this.engine.table.isFull;
  }

  /** Returns whether it had to. */
  private makeRoom(): boolean {
    if (!this.isFull) return false;
    this.engine.dropAddresses();
    this.drop();
    this.lister.clear();
    this.steps.clear();
    return true;
  }

  private countStep({ hostPage }: View, offset: number): number {
    if (this.rewrites.isKnownStep(hostPage, offset)) return 0;
    const steps = (this.steps.get(hostPage + offset) ?? 0) + 1;
    this.steps.set(hostPage + offset, steps);
    return steps;
  }

  /** Gives a hot entry new patience, if it is not worth a region after all. */
  private putsOff(entry: number, { mode }: View): boolean {
    const { entries, compileAfter, slices } = this;
    // A slice or an interrupt's handler may return to anywhere in a region. Once in each slice is not worth another.
    const isRare = ((slices - entries.get(entry, EntryField.Since)) | 0) > compileAfter / 2;
    const isCovered = isRare && this.pages.isInRegion(entries.get(entry, EntryField.Host), mode);
    const mayLackCompiler = compileAfter === COMPILE_AFTER && !this.engine.instrumentation;
    const isTooEarly = mayLackCompiler && (reluctance -= compileAfter) > 0;
    if (compileAfter === 0 || !(isCovered || isTooEarly)) return false;
    entries.set(entry, EntryField.Since, slices);
    entries.set(entry, EntryField.Patience, compileAfter);
    return true;
  }

  private sortByMisses(blocks: readonly Block[], known = new Set<number>()): Profile['wide'] {
    const offsets = blocks.flatMap(({ instructions }) => instructions.map(({ offset }) => offset));
    const missing = new Set(offsets.filter((offset) => known.has(offset) || this.misses.areFrequentAt(offset)));
    return { missing, hopeful: offsets.filter((offset) => !missing.has(offset)) };
  }

  /** Returns whether it could. With an `earlier` region, makes a wide one to replace it. */
  private compile(cpu: Cpu, view: View, ip: bigint, earlier?: Profile): boolean {
    const { entries, engine } = this;
    const isWide = earlier !== undefined || this.compileAfter === 0;
    const reader = new CodeReader(cpu, view, entries, this.rewrites, this.compileAfter * (1 - WARM));
    const first = reader.decode(ip);
    const blocks = first ? discover(reader, first, isWide) : [];
    reader.free();
    if (!first) return false;

    const hostPageAt = (at: bigint) => (reader.viewAt(at) ?? view).hostPage;
    const wide = isWide ? this.sortByMisses(blocks, earlier?.wide?.missing) : undefined;
    const { module, routes } = translateRegion(blocks, {
      mode: decodeMode(view.mode),
      records: this.lister.records,
      instrumentation: engine.instrumentation,
      isWide,
      hostPageAt,
      missesOften: ({ offset }) => wide?.missing.has(offset) ?? true,
      mayStop: (at) => this.stoppers[Number(BigInt.asUintN(Site.IP_BITS, at))] !== 0,
    });
    const slot = engine.table.install(module.compile());
    this.profiles.set(slot, { view, first: first.offset, slot, wide, instructions: 0 });

    const taken: number[] = [];
    for (const [offset, { route, reach }] of routes.get(view.ip) ?? []) {
      const entry = engine.runtime.entryAt(view.hostPage + offset, view.ip + BigInt(offset));
      // Another region keeps its entries: V8 may have optimised it, and this one may hold only part of its loop.
      if (entries.hasRegion(entry) && entries.get(entry, EntryField.Slot) !== earlier?.slot) continue;
      entries.set(entry, EntryField.Slot, slot);
      entries.set(entry, EntryField.Route, route);
      entries.set(entry, EntryField.Reach, reach);
      forgetLine(engine.view, view.hostPage + offset);
      taken.push(entry);
    }
    const extents = blocks.map(({ instructions }) => extentOf(hostPageAt(instructions[0].ip), instructions));
    this.pages.add({ slot, mode: view.mode, entries: taken, extents });
    return true;
  }
}

function extentOf(hostPage: number, instructions: readonly Instruction[]): CodeExtent {
  const last = instructions[instructions.length - 1];
  return { start: hostPage + instructions[0].offset, end: hostPage + Math.min(PAGE_SIZE, last.offset + last.length) };
}
