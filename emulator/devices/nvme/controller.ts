import { hex } from '../../../messages/hex';
import { MICROSECOND, type Timer } from '../../core/clock';
import { addressIn, type DwordDevice, dwordRegisters, withBits } from '../../core/dword-registers';
import type { Stateful } from '../../core/state';
import { powerManagement } from '../pci/capabilities';
import type { PciFunction } from '../pci/function';
import type { PciModel, Slot } from '../pci/slot';
import { Admin, freshAdmin } from './admin';
import { type Namespaces, VENDOR } from './identify';
import { executeIo } from './io';
import { DataPages } from './prp';
import { ADMIN, type Answer, noQueues, Queues } from './queues';
import {
  Configuration,
  ControllerStatus,
  MAX_ENTRIES,
  MIN_PAGE,
  MPSMAX,
  Register,
  Status,
  VECTORS,
  VERSION_1_4,
} from './registers';
import { namesFrom } from '../../core/exhibit';

const NAME = 'NVMe';
/** Contiguous queues and a timeout of 7.5 s; the NVM command set and pages of up to 64 KiB. */
const CAPABILITIES = [(MAX_ENTRIES - 1) | (1 << 16) | (15 << 24), (1 << 5) | (MPSMAX << 20)];
const [START_UP, LATENCY, BYTES_A_NANOSECOND] = [100 * MICROSECOND, 10 * MICROSECOND, 2];
const ADMIN_SIZE_MASK = 0xfff;

export const nvme: PciModel = { plug: (slot) => new Nvme(slot) };

/** An NVM Express controller, which runs one command at a time. Firmware leaves it enabled, so a driver must reset it. */
class Nvme implements DwordDevice, Stateful {
  state = {
    configuration: Configuration.EN | Configuration.UsualEntrySizes,
    status: ControllerStatus.RDY as number,
    masked: 0,
    /** AQA, and the halves of ASQ and ACQ. */
    adminQueues: [0, 0, 0, 0, 0],
    /** Of the command that has run, and whose time is not up. */
    answer: undefined as Answer | undefined,
  };
  readonly parts: { queues: Queues; admin: Admin; startUp: Timer; work: Timer };
  private readonly pci: PciFunction;
  private readonly data: DataPages;
  private readonly namespaces: Namespaces;

  constructor(private readonly slot: Slot) {
    const { drives, clock } = slot;
    this.pci = slot.addFunction({
      ...{ name: NAME, vendor: VENDOR, device: 0x0010, revision: 2, classCode: 0x01_08_02 },
      ...{ interrupts: true, isBusMaster: true },
      bars: [{ index: 0, space: 'memory', is64Bit: true, size: 0x4000, target: dwordRegisters(this), registerAt }],
      msix: { at: 0x40, vectors: VECTORS, bar: 0, table: 0x2000, pending: 0x3000 },
      express: { at: 0x80 },
      capabilities: [powerManagement(0x60)],
      onBusMaster: () => this.resume(),
    });
    const namespaces = (this.namespaces = Array.from(
      { length: 1 + Math.max(0, ...drives.map(({ bay }) => bay.unit)) },
      (_, unit) => drives.find(({ bay }) => bay.unit === unit)?.disk,
    ));
    const pageSize = () => this.pageSize;
    const data = (this.data = new DataPages(this.pci.dma, pageSize));
    const queues = new Queues(this.pci.dma, (message) => this.complain(message));
    this.parts = {
      queues,
      admin: new Admin({
        ...{ queues, data, namespaces, pageSize },
        hasUsualEntrySizes: () =>
          (this.state.configuration & Configuration.EntrySizes) === Number(Configuration.UsualEntrySizes),
        vectorCount: () => (this.pci.usesMessages ? VECTORS : 1),
      }),
      startUp: clock.job('NVMe start-up', () => (this.state.status |= ControllerStatus.RDY)),
      work: clock.job('NVMe command', () => this.proceed()),
    };
  }

  read(offset: Register): number {
    const { state } = this;
    switch (offset) {
      case Register.CAP:
      case Register.CAPHigh:
        return CAPABILITIES[offset / 4];
      case Register.VS:
        return VERSION_1_4;
      case Register.INTMS:
      case Register.INTMC:
        return state.masked;
      case Register.CC:
        return state.configuration;
      case Register.CSTS:
        return state.status;
      default:
        return this.isAdminQueueRegister(offset) ? state.adminQueues[(offset - Register.AQA) / 4] : 0;
    }
  }

  write(offset: Register, value: number, mask: number): void {
    const { state } = this;
    const merged = withBits(this.read(offset), value, mask);
    if (offset >= Register.Doorbells) this.ring((offset - Register.Doorbells) / 4, value & 0xffff);
    else if (offset === Register.CC) this.configure(merged);
    else if (offset === Register.INTMS) state.masked |= value;
    else if (offset === Register.INTMC) state.masked &= ~value;
    else if (this.isAdminQueueRegister(offset)) state.adminQueues[(offset - Register.AQA) / 4] = merged;
    this.signal();
  }

  private get pageSize(): number {
    return MIN_PAGE << ((this.state.configuration >> Configuration.PageSizeShift) & 0xf);
  }

  private isAdminQueueRegister(offset: number): boolean {
    const at = (offset - Register.AQA) / 4;
    return at >= 0 && at < this.state.adminQueues.length;
  }

  private configure(configuration: number): void {
    const { state } = this;
    const changed = state.configuration ^ configuration;
    state.configuration = configuration;
    if (changed & Configuration.EN) this.reset();
    if (changed & configuration & Configuration.EN) this.enable();
    const shutdown = configuration & Configuration.Shutdown ? ControllerStatus.ShutdownComplete : 0;
    state.status = withBits(state.status, shutdown, ControllerStatus.ShutdownComplete);
  }

  private reset(): void {
    const { queues, admin, startUp, work } = this.parts;
    [queues.state, admin.state] = [noQueues(), freshAdmin()];
    startUp.cancel();
    work.cancel();
    Object.assign(this.state, { status: 0, masked: 0, answer: undefined });
  }

  private enable(): void {
    const { queues, startUp } = this.parts;
    const [attributes, ...halves] = this.state.adminQueues;
    const [commands, answers] = [0, 2].map((at) => addressIn(halves[at], halves[at + 1]));
    const sizes = [attributes, attributes >> 16].map((field) => (field & ADMIN_SIZE_MASK) + 1);
    const obstacle = [
      this.pageSize > MIN_PAGE << MPSMAX && `CC.MPS is above ${MPSMAX}. With 0, pages have 4 KiB`,
      sizes.includes(1) && 'an admin queue has one entry. Set both sizes in AQA first, each minus one',
      (commands % this.pageSize || answers % this.pageSize) && 'ASQ or ACQ is misaligned. Each must start a page',
    ].find(Boolean);
    if (obstacle) {
      this.state.status = ControllerStatus.CFS;
      return this.complain(`it cannot be enabled, since ${obstacle}.`);
    }
    queues.addCompletion(ADMIN, answers, sizes[1], 0);
    queues.addSubmission(ADMIN, commands, sizes[0], ADMIN);
    startUp.set(this.slot.clock.now + START_UP);
  }

  private ring(doorbell: number, value: number): void {
    if (this.parts.startUp.deadline < Infinity)
      this.complain(
        'a doorbell rang before it was ready, which hardware may miss. Wait for CSTS.RDY after setting CC.EN.',
      );
    this.parts.queues.ring(doorbell, value);
    this.resume();
  }

  private resume(): void {
    const { work } = this.parts;
    if (work.deadline === Infinity && this.nextQueue() !== undefined) work.set(this.slot.clock.now + LATENCY);
  }

  private nextQueue(): number | undefined {
    const queue = this.state.status & ControllerStatus.CFS ? undefined : this.parts.queues.next();
    return queue !== undefined && this.pci.dma.isGranted('read', 'a submission queue') ? queue : undefined;
  }

  private proceed(): void {
    const { state } = this;
    const { queues, admin, work } = this.parts;
    if (state.answer) this.post(state.answer);
    const queue = this.nextQueue();
    if (queue === undefined) return;
    const command = queues.fetch(queue);
    if (!command) return void (state.status |= ControllerStatus.CFS);
    const outcome =
      queue === ADMIN ? admin.execute(command) : executeIo(command, this.namespaces, this.data, admin.cachesWrites);
    if (outcome?.mistake) {
      const which = `${queue === ADMIN ? 'admin' : 'I/O'} command ${hex(command.opcode)}`;
      this.complain(`${which} failed with ${Status[outcome.status]}: ${outcome.mistake}`);
    }
    state.answer = outcome && { queue, id: command.id, status: outcome.status, result: outcome.result };
    work.set(this.slot.clock.now + LATENCY + (outcome?.length ?? 0) / BYTES_A_NANOSECOND);
  }

  private post(answer: Answer): void {
    const queue = this.parts.queues.post(answer);
    this.state.answer = undefined;
    if (!queue) this.state.status |= ControllerStatus.CFS;
    if (queue?.vector !== undefined) this.pci.sendMessage(queue.vector);
    this.signal();
  }

  private signal(): void {
    this.pci.interrupt.set((this.parts.queues.pendingVectors & ~this.state.masked) !== 0);
  }

  private complain(message: string): void {
    this.slot.warn('nvme', `${NAME}: ${message}`);
  }
}

function registerAt(offset: number): string | undefined {
  const doorbell = (offset - Register.Doorbells) >> 2;
  if (doorbell < 0) return namesFrom(Register, offset >= Register.ASQ ? 8 : 4)(offset);
  return doorbell % 2 ? `CQ${doorbell >> 1}HDBL` : `SQ${doorbell >> 1}TDBL`;
}
