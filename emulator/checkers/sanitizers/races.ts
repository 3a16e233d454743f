import type { Pc } from '../../boards/pc';
import { type Finding, placeAt } from '../../core/finding';
import { PAGE_SIZE } from '../../core/layout';
import { AddressSpace } from '../../inspect/address-space';
import { nameOfData } from '../../inspect/kernel/variables';
import type { Cpu } from '../../x86/cpu';
import { lastWrite } from '../hindsight/steps';
import { type Inquiry, type OpenFinding, placeOfStep } from '../inquiry';
import type { Kernels } from '../../inspect/kernel/kernels';
import { Order } from './order';
import { GRANULE, lengthen, Stamp, STAMPS, type Touch, Trip, Word } from './planes';
import { storesConstant, waits, wayTo } from './read-paths';

/** An update reads and writes within this many instructions. */
const LONGEST_UPDATE = 64;
const MOST_FINDINGS = 5;
const MOST_REMEMBERED = 1000;

/** A plain read of what another processor had written, with nothing else to order the two. */
interface LooseRead {
  readonly stamp: number;
  readonly address: bigint;
  readonly position: number;
  readonly atomics: number;
}

/**
 * On x86 a plain store releases and a plain load acquires, and compilers use them for that. So each read of another's write
 * orders the two processors, and is no race by itself. What is one: an update that is not atomic, of a value that
 * nothing else has ordered; and two writes in no order, when the first writer relies on its value.
 */
export class Races {
  private readonly order: Order;
  private readonly pages: number[] = [];
  /** Of the current turn, by granule. */
  private readonly reads = new Map<number, LooseRead>();
  /** By granule: whose write has been overwritten in no order, and by which instruction. */
  private readonly overwritten = new Map<number, { victim: number; by: bigint }>();
  private readonly seen = new Set<bigint>();
  private found = 0;

  constructor(
    private readonly pc: Pc,
    private readonly kernels: Kernels,
  ) {
    this.order = new Order(pc);
  }

  firstTouch(host: number): void {
    this.pages.push(host);
  }

  switched(from: Cpu, to: Cpu): void {
    if (this.reads.size > 0) this.reads.clear();
    if (this.order.switchTo(from, to)) return;
    // The epochs begin again, with all that has happened known to all.
    for (const page of this.pages) {
      const stamps = new Int32Array(this.pc.memory.buffer, STAMPS + page, PAGE_SIZE / GRANULE);
      for (let index = 0; index < stamps.length; index++) if (stamps[index] !== Stamp.Guard) stamps[index] = 0;
    }
  }

  access(touch: Touch): void {
    const { cpu, host, size, kind } = touch;
    const { view } = this.pc.memory;
    this.order.noteInterrupts(cpu);
    for (let granule = host - (host % GRANULE); granule < host + size; granule += GRANULE) {
      const stamp = view.getInt32(STAMPS + granule, true);
      if (stamp === Stamp.Guard) continue;
      const isLoose = !this.order.knows(stamp);
      const bytes = ((1 << Math.min(GRANULE, host + size - granule)) - 1) & (-1 << Math.max(0, host - granule));
      const isSuspect = isLoose && kind !== Trip.Atomic && (stamp & bytes) !== 0;
      if (isSuspect) this.checkLoose(touch, granule, stamp);
      else if (stamp & Stamp.Suspect && kind === Trip.Write) this.checkUpdate(touch, granule);
      if (!isLoose) continue;
      this.order.acquire(stamp);
      view.setInt32(STAMPS + granule, stamp | Stamp.Shared | (isSuspect ? Stamp.Suspect : 0), true);
    }
  }

  private get atomics(): number {
    return this.pc.memory.view.getInt32(Word.atomics, true);
  }

  private checkLoose(touch: Touch, granule: number, stamp: number): void {
    const { cpu, kind } = touch;
    const { overwritten } = this;
    const address = cpu.instructionAddress;
    if (kind === Trip.Update) return this.reportUpdate(touch, stamp, false);
    if (kind === Trip.Write) {
      if (stamp & Stamp.Atomic || overwritten.size >= MOST_REMEMBERED) return;
      overwritten.set(granule, { victim: writerOf(stamp), by: address });
      return;
    }
    this.reads.set(granule, { stamp, address, position: cpu.position, atomics: this.atomics });
    const loss = overwritten.get(granule);
    if (!overwritten.delete(granule) || loss?.victim !== cpu.apic.id) return;
    this.report(touch, (name) => {
      if (waits(cpu, address) || storesConstant(cpu, loss.by)) return undefined;
      const message = `Processor ${cpu.apic.id} has written ${name}, and reads back what processor ${writerOf(stamp)} has written over it. Nothing orders the two writes.`;
      return { message, isDoubtful: true, cause: placeAt(loss.by) };
    });
  }

  private checkUpdate(touch: Touch, granule: number): void {
    const { cpu } = touch;
    const read = this.reads.get(granule);
    this.reads.delete(granule);
    if (!read || cpu.position - read.position > LONGEST_UPDATE || read.atomics !== this.atomics) return;
    const store = cpu.instructionAddress;
    if (this.seen.has(store)) return;
    const way = wayTo(cpu, read.address, store);
    // After a test, the write may be an answer that the other processor waits for.
    const isAnswer = way === 'tested' && (storesConstant(cpu, store) || waits(cpu, read.address));
    if (way && !isAnswer) this.reportUpdate(touch, read.stamp, way === 'tested');
    else this.seen.add(store);
  }

  /** Some locks are taken by an atomic instruction and released by a plain one. */
  private reportUpdate(touch: Touch, stamp: number, isTested: boolean): void {
    const { cpu, address, size } = touch;
    this.report(touch, (name) => {
      const { physical = 0 } = new AddressSpace(cpu).walk(lengthen(address));
      const complete = async (inquiry: Inquiry, finding: Finding) => {
        const other = await lastWrite(inquiry.replayer, { physical, size }, finding.position);
        return { ...finding, cause: other && (await placeOfStep(inquiry, other)) };
      };
      const message = `Processor ${cpu.apic.id} reads and then writes ${name}, which processor ${writerOf(stamp)} has written, and nothing orders the two. One update can undo the other.`;
      return { message, isDoubtful: isTested || (stamp & Stamp.Atomic) !== 0, complete };
    });
  }

  /** Each instruction is looked at once. */
  private report({ cpu, address }: Touch, find: (name: string) => Omit<OpenFinding, 'rule'> | undefined): void {
    const site = cpu.instructionAddress;
    const kernel = this.found < MOST_FINDINGS && !this.seen.has(site) && this.kernels.running(cpu);
    if (!kernel) return;
    this.seen.add(site);
    const finding = find(nameOfData(kernel.symbols, lengthen(address)));
    if (!finding) return;
    this.found++;
    this.pc.report({ rule: 'data-race', at: this.kernels.placeOf(cpu, kernel.symbols), ...finding });
  }
}

function writerOf(stamp: number): number {
  return ((stamp >>> Stamp.WriterShift) & Stamp.WriterMask) - 1;
}
