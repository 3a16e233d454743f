import { struct, u16, u32 } from '../../../formats/struct';
import { hex } from '../../../messages/hex';
import { MILLISECOND, type Timer } from '../../core/clock';
import { withBits } from '../../core/dword-registers';
import type { Stateful } from '../../core/state';
import type { PciFunction } from '../pci/function';
import type { Host } from './host';
import { EHB, IE, INTERRUPTERS, InterrupterRegister as Register, IP } from './registers';
import { Completion, event, pointerIn, Trb, TrbType } from './trb';
import type { Exhibit } from '../../core/exhibit';
import { exhibitRing } from './ring';

const TableEntry = struct({ low: u32, high: u32, size: u16 });
const SEGMENT_SIZES = { least: 16, most: 4096 };
const [MODERATION_UNIT, DEFAULT_MODERATION] = [250, 4000];
/** No handler is busy for so long. */
const LONGEST_HANDLER = 100 * MILLISECOND;
/** More than one transfer can make. */
const MAX_BACKLOG = 8192;

const freshInterrupter = () => ({
  /** By their offsets, without the bits below. */
  registers: { [Register.IMOD]: DEFAULT_MODERATION } as Partial<Record<Register, number>>,
  isPending: false,
  isBusy: false,
  raisedAt: -Infinity,
  /** Read from the segment table for the first event. */
  ring: undefined as { base: number; size: number; index: number; cycle: number } | undefined,
  /** The events for which the ring has no room. */
  backlog: [] as Trb[],
});
type Interrupter = ReturnType<typeof freshInterrupter>;

const WRITABLE: Partial<Record<Register, number>> = {
  [Register.IMAN]: IE,
  [Register.IMOD]: 0xffff,
  [Register.ERSTSZ]: 0xffff,
  [Register.ERSTBA]: ~0xf,
  [Register.ERSTBAHigh]: -1,
  [Register.ERDP]: ~EHB,
  [Register.ERDPHigh]: -1,
};

export interface InterruptWiring {
  readonly pci: PciFunction;
  isRunning(): boolean;
  /** USBCMD.INTE. */
  mayInterrupt(): boolean;
  onPending(): void;
}

/** The event rings, each of one segment, and their interrupts (xHCI 1.2, sections 4.9.4 and 4.17). */
export class Interrupters implements Stateful {
  state = { all: Array.from({ length: INTERRUPTERS }, freshInterrupter) };
  readonly parts: { moderation: Timer };

  constructor(
    private readonly host: Host,
    private readonly wiring: InterruptWiring,
  ) {
    this.parts = { moderation: host.clock.job('xHCI interrupt moderation', () => this.signal()) };
  }

  /** The controller does no work while a ring is full. */
  get isBlocked(): boolean {
    return this.state.all.some(({ backlog }) => backlog.length > 0);
  }

  /** Whether the driver has taken every event. */
  get areDrained(): boolean {
    return !this.state.all.some(hasEvents);
  }

  exhibit(): Exhibit {
    const rings = this.state.all.flatMap(({ ring, registers }, number) => {
      if (!ring) return [];
      const { base, size, index, cycle } = ring;
      const dequeue = pointerIn(registers[Register.ERDP] ?? 0, registers[Register.ERDPHigh] ?? 0);
      const cursor = { address: base + index * Trb.size, cycle, segment: base };
      return { ...exhibitRing(`event ring ${number}`, cursor), count: size, driver: (dequeue - base) / Trb.size };
    });
    return { rings };
  }

  reset(): void {
    this.state.all = this.state.all.map(freshInterrupter);
    this.signal();
  }

  read(number: number, register: Register): number {
    const { registers, isPending, isBusy } = this.state.all[number];
    const flags = register === Register.IMAN && isPending ? IP : register === Register.ERDP && isBusy ? EHB : 0;
    return (registers[register] ?? 0) | flags;
  }

  write(number: number, register: Register, value: number, mask: number): void {
    const interrupter = this.state.all[number];
    const { registers } = interrupter;
    registers[register] = withBits(registers[register] ?? 0, value, mask & (WRITABLE[register] ?? 0));
    if (register === Register.IMAN && value & IP) interrupter.isPending = false;
    if (register === Register.ERDP && value & EHB) interrupter.isBusy = false;
    if (register === Register.ERSTBA || register === Register.ERSTBAHigh) interrupter.ring = undefined;
    if (register >= Register.ERDP) this.flush(number);
    this.signal();
  }

  post(trb: Trb, number: number): void {
    const interrupter = this.state.all.at(number);
    if (!interrupter)
      return this.host.complain(`a TRB names interrupter ${number}. There are ${INTERRUPTERS}, from 0.`);
    const { isBusy, raisedAt, backlog } = interrupter;
    const isForgotten = isBusy && !hasEvents(interrupter) && this.host.clock.now - raisedAt > LONGEST_HANDLER;
    if (isForgotten && this.isEnabled(interrupter))
      this.host.complain(
        `interrupter ${number} stays silent, since its handler is still marked as busy. Write ERDP with bit 3 (EHB) set.`,
      );
    if (backlog.length < MAX_BACKLOG) backlog.push(trb);
    this.flush(number);
    this.signal();
  }

  signal(): void {
    const { pci } = this.wiring;
    const { now } = this.host.clock;
    let next = Infinity;
    this.state.all.forEach((interrupter, number) => {
      if (!interrupter.isBusy && hasEvents(interrupter)) {
        const due = interrupter.raisedAt + MODERATION_UNIT * (interrupter.registers[Register.IMOD] ?? 0);
        if (due > now) next = Math.min(next, due);
        else {
          Object.assign(interrupter, { isPending: true, isBusy: true, raisedAt: now });
          this.wiring.onPending();
        }
      }
      if (!interrupter.isPending || !this.isEnabled(interrupter) || !pci.usesMessages) return;
      interrupter.isPending = false;
      pci.sendMessage(number);
    });
    const [primary] = this.state.all;
    pci.interrupt.set(primary.isPending && this.isEnabled(primary));
    this.parts.moderation.set(next);
  }

  private isEnabled({ registers }: Interrupter): boolean {
    return Boolean(registers[Register.IMAN]) && this.wiring.mayInterrupt();
  }

  /** The last free place is for the event that says that the ring is full. */
  private flush(number: number): void {
    const { host } = this;
    const interrupter = this.state.all[number];
    const { backlog } = interrupter;
    if (backlog.length === 0 || !this.wiring.isRunning()) return;
    const ring = (interrupter.ring ??= this.openRing(number));
    if (!ring) return void (interrupter.backlog = []);
    const dequeue = dequeueOf(interrupter);
    const placeAfter = (count: number) => ring.base + Trb.size * ((ring.index + count) % ring.size);
    if (dequeue < ring.base || dequeue > ring.base + Trb.size * ring.size)
      host.complain(
        `ERDP of interrupter ${number} lies outside its event ring. It takes the physical address of the next event to read.`,
      );
    while (backlog.length > 0 && placeAfter(1) !== dequeue) {
      const isFull = placeAfter(2) === dequeue;
      if (isFull)
        host.complain(`event ring ${number} is full, so the controller waits. Write ERDP after taking events.`);
      const trb = (!isFull && backlog.shift()) || event(TrbType.HostControllerEvent, Completion.EventRingFull);
      host.write(placeAfter(0), Trb.encode({ ...trb, control: trb.control + ring.cycle }), 'an event ring');
      ring.index = (ring.index + 1) % ring.size;
      if (ring.index === 0) ring.cycle ^= 1;
    }
  }

  private openRing(number: number): Interrupter['ring'] {
    const { host } = this;
    const { registers } = this.state.all[number];
    const refuse = (why: string) => void host.complain(`an event for interrupter ${number} is lost, since ${why}.`);
    const count = registers[Register.ERSTSZ] ?? 0;
    if (count !== 1) return refuse(`ERSTSZ is ${count}. It counts segments, and HCSPARAMS2 allows 1`);
    const table = pointerIn(registers[Register.ERSTBA] ?? 0, registers[Register.ERSTBAHigh] ?? 0);
    const bytes = host.read(table, TableEntry.size, 'an event ring segment table');
    if (!bytes) return undefined;
    const { low, high, size } = TableEntry.get(bytes, 0);
    const { least, most } = SEGMENT_SIZES;
    if (size >= least && size <= most) return { base: pointerIn(low, high), size, index: 0, cycle: 1 };
    return refuse(`the segment table at ${hex(table)} gives its ring ${size} TRBs. It can have ${least} to ${most}`);
  }
}

function dequeueOf({ registers }: Interrupter): number {
  return pointerIn(registers[Register.ERDP] ?? 0, registers[Register.ERDPHigh] ?? 0);
}

function hasEvents(interrupter: Interrupter): boolean {
  const { ring } = interrupter;
  return ring !== undefined && ring.base + Trb.size * ring.index !== dequeueOf(interrupter);
}
