import { BOUNCE, PAGE_SIZE } from '../../memory/layout';
import { NOT_MEMORY, type PhysicalMemory } from '../../memory/physical-memory';
import { Access } from '../architecture';
import type { Cpu } from '../cpu';
import type { Engine } from '../engine';
import { Fault } from '../fault';
import { decodeMode } from '../mode';
import { Decoder, type Instruction } from './decoder';
import { type Block, discover } from './discovery';
import { codeLimit, fetchInstruction } from './fetch';
import { type Destination, JumpCache } from './jump-cache';
import { type Translation, translateRegion, translateStep } from './region';
import { Rewrites } from './rewrites';
import { REGION } from './runtime-interface';

export type RegionFunction = (entry: number, executed: number) => number;

/** The entries of a physical page's regions for one mode and one virtual address, by their offset. */
type View = Map<number, Destination>;

interface Region {
  readonly slot: number;
  readonly view: View;
  readonly entries: readonly number[];
  /** The bytes it was made from, as offsets in the page. */
  readonly extents: readonly (readonly [start: number, end: number])[];
}

interface Page {
  readonly views: Map<string, View>;
  regions: Region[];
}

/** Each region is a module, which takes mappings of the host's, and Linux allows a process 65,530 of those. */
export const MAX_REGIONS = 20_000;
const MAX_STEPS = 2_000;

/** Owns the translations: makes them on demand, and drops them when their bytes change. */
export class CodeCache {
  private readonly pages = new Map<number, Page>();
  private readonly steps = new Map<string, RegionFunction>();
  private readonly rewrites = new Rewrites();
  private readonly jumps: JumpCache;
  private readonly memory: PhysicalMemory;
  private readonly freeSlots: number[] = [];
  private usedSlots = 0;

  constructor(private readonly engine: Engine) {
    this.memory = engine.memory;
    this.jumps = new JumpCache(engine.view);
  }

  /** Lets the dispatcher find the next instruction. Returns false if that can only be run as a step. */
  link(cpu: Cpu): boolean {
    const { rip, mode, codeAddress } = cpu.state;
    const limit = codeLimit(cpu);
    if (rip > limit) return false;
    const host = cpu.mmu.locateAddress(codeAddress, 1, Access.Execute);
    if (host === BOUNCE) return false;
    if (this.usedSlots === MAX_REGIONS && this.freeSlots.length === 0) this.dropAll();

    const offset = host % PAGE_SIZE;
    const key = `${mode} ${rip - BigInt(offset)} ${limit}`;
    const known = this.pages
      .get(host - offset)
      ?.views.get(key)
      ?.get(offset);
    const destination = known ?? this.translate(cpu, host - offset, key);
    if (destination) this.jumps.set(host, rip, mode, destination);
    return destination !== undefined;
  }

  /** The next instruction alone. It is found by its bytes, so nothing needs to invalidate it. */
  step(cpu: Cpu): RegionFunction {
    const { rip, mode } = cpu.state;
    const instruction = fetchInstruction(cpu, rip);
    const key = `${mode} ${rip} ${instruction.bytes.join()}`;
    let step = this.steps.get(key);
    if (!step) {
      if (this.steps.size === MAX_STEPS) this.steps.clear();
      step = this.compile(translateStep(instruction, decodeMode(mode)));
      this.steps.set(key, step);
    }
    return step;
  }

  hasCodeIn(host: number): boolean {
    return this.pages.has(host - (host % PAGE_SIZE));
  }

  /** If the range, within one page, holds translated code, the region that is running may itself be stale. */
  guestWillWrite(host: number, length: number): void {
    if (host === NOT_MEMORY || !this.invalidate(host, length)) return;
    this.rewrites.note(host, length);
    this.engine.restartAsStep();
  }

  /** Drops what was translated from a range within one page, and returns whether there was anything. */
  invalidate(host: number, length: number): boolean {
    const start = host % PAGE_SIZE;
    const hostPage = host - start;
    const page = this.pages.get(hostPage);
    if (!page) return false;
    const overlaps = ({ extents }: Region) => extents.some(([from, to]) => from < start + length && start < to);
    if (!page.regions.some(overlaps)) return false;

    for (const { slot, view, entries } of page.regions.filter(overlaps)) {
      for (const offset of entries) {
        view.delete(offset);
        this.jumps.forget(hostPage + offset);
      }
      this.engine.table.set(slot, null);
      this.freeSlots.push(slot);
    }
    page.regions = page.regions.filter((region) => !overlaps(region));
    const bitmap = this.memory.codeBitmap + hostPage / 8;
    this.memory.host.fill(0, bitmap, bitmap + PAGE_SIZE / 8);
    for (const region of page.regions) this.mark(hostPage, region);
    if (page.regions.length === 0) {
      this.pages.delete(hostPage);
      this.engine.tlb.flushWrites(hostPage);
    }
    return true;
  }

  private dropAll(): void {
    this.engine.tlb.flush();
    for (const hostPage of [...this.pages.keys()]) this.invalidate(hostPage, PAGE_SIZE);
  }

  private translate(cpu: Cpu, hostPage: number, key: string): Destination | undefined {
    const first = fetchInstruction(cpu, cpu.state.rip);
    if (this.rewrites.isVolatile(hostPage, first.offset, first.bytes.length)) {
      this.rewrites.noteStep(hostPage);
      return undefined;
    }
    const blocks = this.discover(cpu, hostPage, first, this.pages.get(hostPage)?.views.get(key));
    const translation = translateRegion(blocks, decodeMode(cpu.state.mode));
    const slot = this.freeSlots.pop() ?? this.usedSlots++;
    this.engine.table.set(slot, this.compile(translation));

    let page = this.pages.get(hostPage);
    if (!page) {
      page = { views: new Map(), regions: [] };
      this.pages.set(hostPage, page);
      this.engine.tlb.flushWrites(hostPage);
    }
    const view = page.views.get(key) ?? new Map<number, Destination>();
    page.views.set(key, view);
    for (const [offset, entry] of translation.entries) view.set(offset, { slot, entry });
    const region = { slot, view, entries: [...translation.entries.keys()], extents: blocks.map(extentOf) };
    page.regions.push(region);
    this.mark(hostPage, region);
    return { slot, entry: translation.entries.get(first.offset) ?? 0 };
  }

  private discover(cpu: Cpu, hostPage: number, first: Instruction, view: View | undefined): Block[] {
    const ip = first.ip - BigInt(first.offset);
    const inSegment = Math.min(PAGE_SIZE, Number(codeLimit(cpu) - ip) + 1);
    const bytes = this.memory.host.subarray(hostPage, hostPage + inSegment);
    const decoder = new Decoder(decodeMode(cpu.state.mode).codeBits, bytes);
    const decode = (offset: number) => {
      const at = ip + BigInt(offset);
      const instruction =
        offset < inSegment ? (decoder.decode(offset, at, offset) ?? fetchIfPossible(cpu, at)) : undefined;
      return instruction && this.rewrites.isVolatile(hostPage, offset, instruction.bytes.length)
        ? undefined
        : instruction;
    };
    try {
      return discover({ ip, decode, isTranslated: (offset) => view?.has(offset) ?? false }, first);
    } finally {
      decoder.free();
    }
  }

  private compile({ module }: Translation): RegionFunction {
    return module.instantiate(this.engine.regionImports)[REGION.name] as RegionFunction;
  }

  private mark(hostPage: number, { extents }: Region): void {
    const { host, codeBitmap } = this.memory;
    const bitmap = codeBitmap + hostPage / 8;
    for (const [start, end] of extents) {
      for (let offset = start; offset < end; offset++) host[bitmap + (offset >> 3)] |= 1 << (offset & 7);
    }
  }
}

/** Looking ahead must not fault: the code may never run. */
function fetchIfPossible(cpu: Cpu, ip: bigint): Instruction | undefined {
  try {
    return fetchInstruction(cpu, ip);
  } catch (error) {
    if (error instanceof Fault) return undefined;
    throw error;
  }
}

function extentOf({ instructions }: Block): [number, number] {
  const last = instructions[instructions.length - 1];
  return [instructions[0].offset, Math.min(PAGE_SIZE, last.offset + last.bytes.length)];
}
