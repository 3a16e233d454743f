import { BOUNCE, PAGE_SIZE } from '../../memory/layout';
import { NOT_MEMORY } from '../../memory/physical-memory';
import { Access } from '../architecture';
import type { Cpu } from '../cpu';
import type { Engine } from '../engine';
import { Fault } from '../fault';
import { Handlers } from '../interpreter/handlers';
import { MAX_LISTING, Records, STEP } from '../interpreter/records';
import { decodeMode } from '../mode';
import { CodePages, type View } from './code-pages';
import { Decoder, type Instruction, MAX_INSTRUCTION_LENGTH } from './decoder';
import { discover, fallsThrough } from './discovery';
import { codeLimit, fetchInstruction } from './fetch';
import { INTERPRETER_SLOT } from './function-table';
import { type Destination, JumpCache, lineOf } from './jump-cache';
import { translateRegion } from './region';
import { Rewrites } from './rewrites';

/** Compiling a region costs about as much as interpreting it this often. */
export const COMPILE_AFTER = 2000;
/** The same for an instruction that straddles two pages, which until then is a step each time. */
const COMPILE_AFTER_STEPS = 50;

/** Leads from guest code to what runs it: first a listing for the interpreter, and once that is hot a compiled region. */
export class CodeCache {
  private readonly pages: CodePages;
  private readonly jumps: JumpCache;
  private readonly records: Records;
  private readonly handlers: Handlers;
  private readonly rewrites = new Rewrites();
  /** How often each instruction that straddles two pages has been a step, by its host address. */
  private readonly straddlers = new Map<number, number>();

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
    const isHot = known ? known.slot === INTERPRETER_SLOT && this.records.isHot(known.entry) : this.compileAfter === 0;
    const destination = isHot ? this.compile(cpu, view) : (known ?? this.list(cpu, view, offset));
    if (destination) this.jumps.set(host, rip, mode, destination);
    else this.rewrites.noteStep(view.hostPage);
    return destination !== undefined;
  }

  /** Runs the next instruction alone, freshly fetched, and returns the count after it. */
  step(cpu: Cpu): number {
    const instruction = fetchInstruction(cpu, cpu.state.rip);
    this.makeRoom();
    this.records.setStep(instruction, this.handlers.slotsFor([instruction], cpu.state.mode)[0]);
    return this.engine.runtime.interpret(STEP, cpu.executed);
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

  /** Drops what was made from a range within one page, and returns whether there was anything. */
  invalidate(host: number, length: number): boolean {
    if (!this.hasCodeIn(host)) return false;
    const removed = this.pages.remove(host, length);
    for (const { view, slot, entries } of removed) {
      for (const offset of entries.keys()) this.jumps.forget(view.hostPage + offset);
      if (slot !== INTERPRETER_SLOT) this.engine.table.release(slot);
    }
    return removed.length > 0;
  }

  private makeRoom(): void {
    if (!this.records.isFull && !this.engine.table.isFull) return;
    this.engine.tlb.flush();
    for (const hostPage of this.pages.hostPages) this.invalidate(hostPage, PAGE_SIZE);
    this.records.clear();
    this.handlers.clear();
  }

  /** A listing runs on through conditional branches, to the first instruction that always leaves. */
  private list(cpu: Cpu, view: View, start: number): Destination | undefined {
    const host = view.hostPage + start;
    const decoder = this.decoderFor(view, start, start + MAX_LISTING * MAX_INSTRUCTION_LENGTH);
    const instructions: Instruction[] = [];
    for (let offset = start; instructions.length < MAX_LISTING;) {
      const instruction = decoder.decode(offset);
      if (!instruction || this.isVolatile(view, instruction)) break;
      instructions.push(instruction);
      offset += instruction.length;
      if (!fallsThrough(instruction)) break;
    }
    decoder.free();
    if (instructions.length === 0) {
      const steps = (this.straddlers.get(host) ?? 0) + 1;
      this.straddlers.set(host, steps);
      return steps > COMPILE_AFTER_STEPS ? this.compile(cpu, view) : undefined;
    }

    const handlers = this.handlers.slotsFor(instructions, view.mode);
    const entry = this.records.add(instructions, handlers, this.compileAfter, lineOf(host));
    const destination = { slot: INTERPRETER_SLOT, entry };
    const entries = new Map<number, Destination>().set(start, destination);
    this.pages.add({ view, slot: INTERPRETER_SLOT, entries, extents: [extentOf(instructions)] });
    return destination;
  }

  private compile(cpu: Cpu, view: View): Destination | undefined {
    const { table } = this.engine;
    const first = fetchInstruction(cpu, cpu.state.rip);
    if (this.isVolatile(view, first)) return undefined;
    const decoder = this.decoderFor(view, 0, PAGE_SIZE);
    const blocks = discover(
      {
        ip: view.ip,
        decode: (offset) => {
          const instruction = decoder.decode(offset) ?? fetchIfPossible(cpu, view.ip + BigInt(offset));
          return instruction && this.isVolatile(view, instruction) ? undefined : instruction;
        },
        isTranslated: (offset) => (view.entries.get(offset)?.slot ?? INTERPRETER_SLOT) !== INTERPRETER_SLOT,
      },
      first,
    );
    decoder.free();

    const { module, routes } = translateRegion(blocks, decodeMode(view.mode));
    const slot = table.allocate();
    table.install(module, [slot]);
    const entries = new Map([...routes].map(([offset, entry]) => [offset, { slot, entry }]));
    for (const offset of entries.keys()) this.jumps.forget(view.hostPage + offset);
    this.pages.add({ view, slot, entries, extents: blocks.map(({ instructions }) => extentOf(instructions)) });
    return entries.get(first.offset);
  }

  /** For a range of offsets, as far as it lies in the page and in the code segment. */
  private decoderFor({ hostPage, mode, ip, limit }: View, start: number, end: number): Decoder {
    const inSegment = Math.min(end, PAGE_SIZE, Number(limit - ip) + 1);
    const bytes = this.engine.memory.host.subarray(hostPage + start, hostPage + inSegment);
    return new Decoder(decodeMode(mode).codeBits, bytes, ip + BigInt(start), start);
  }

  private isVolatile({ hostPage }: View, { offset, length }: Instruction): boolean {
    return this.rewrites.isVolatile(hostPage, offset, length);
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

function extentOf(instructions: readonly Instruction[]): [number, number] {
  const last = instructions[instructions.length - 1];
  return [instructions[0].offset, Math.min(PAGE_SIZE, last.offset + last.length)];
}
