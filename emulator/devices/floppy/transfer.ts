import { type Clock, MILLISECOND, type Timer } from '../../core/clock';
import type { Stateful } from '../../core/state';
import type { DmaChannel } from '../isa-dma';
import type { Disk } from '../storage/disk';
import { Command, MainStatus } from './registers';
import { type Access, advance, bufferFor, isOutward, resultOf } from './track-access';

export interface TransferWiring {
  readonly clock: Clock;
  readonly channel: DmaChannel;
  readonly disks: readonly (Disk | undefined)[];
  /** Without DMA, for each byte. */
  interrupt(isWanted: boolean): void;
  finish(result: number[]): void;
  complain(message: string): void;
}

/** A real drive is ten times slower. */
const SECTOR_TIME = MILLISECOND;

interface Running {
  readonly access: Access;
  readonly usesDma: boolean;
  /** Why the command fails, if it does. */
  readonly st1: number;
  /** Missing until the sector has come round. */
  buffer?: Uint8Array;
  moved: number;
}

/** The execution phase of a command that reads or writes. It waits for the host, and so never overruns. */
export class Transfer implements Stateful {
  state = { running: undefined as Running | undefined };
  readonly parts: { timer: Timer };

  constructor(private readonly wiring: TransferWiring) {
    this.parts = { timer: wiring.clock.job('floppy sector', () => this.arrive()) };
  }

  /** The bits of MSR, while a command runs. */
  get status(): number | undefined {
    const { running } = this.state;
    if (!running || running.usesDma) return running && MainStatus.Busy;
    const request = running.buffer ? MainStatus.RQM | (isOutward(running.access) ? 0 : MainStatus.DIO) : 0;
    return MainStatus.Busy | MainStatus.NonDma | request;
  }

  start(access: Access, usesDma: boolean, st1: number): void {
    this.state.running = { access, usesDma, st1, moved: 0 };
    this.awaitSector();
  }

  cancel(): void {
    this.state.running = undefined;
    this.parts.timer.cancel();
  }

  /** Does at once what would take time. Returns whether there was any such thing. */
  hurry(): boolean {
    const { timer } = this.parts;
    const wasWaiting = timer.deadline < Infinity;
    while (timer.deadline < Infinity) {
      timer.cancel();
      this.arrive();
    }
    return wasWaiting;
  }

  /** The host reads the FIFO, or writes a value to it. */
  exchange(value?: number): number {
    const { running } = this.state;
    const buffer = running?.buffer;
    if (!buffer || running.usesDma || isOutward(running.access) === (value === undefined)) return 0;
    if (value !== undefined) buffer[running.moved] = value;
    const byte = buffer[running.moved++];
    this.wiring.interrupt(false);
    if (running.moved < buffer.length) this.wiring.interrupt(true);
    else this.endSector(running, buffer, false);
    return byte;
  }

  /** Moves a sector that waits for the DMA channel. */
  resume(): void {
    const { channel } = this.wiring;
    const { running } = this.state;
    if (!running?.usesDma || !running.buffer || !channel.isReady()) return;
    const { access, buffer } = running;
    this.endSector(running, buffer, channel.transfer(isOutward(access) ? 'fromMemory' : 'toMemory', buffer));
  }

  private awaitSector(): void {
    this.parts.timer.set(this.wiring.clock.now + SECTOR_TIME);
  }

  private arrive(): void {
    const { disks, channel } = this.wiring;
    const { running } = this.state;
    if (!running) return;
    const { access, st1, usesDma } = running;
    const disk = disks[access.drive];
    if (!disk || st1 || access.command === Command.ReadId) return this.finish(running);
    const buffer = (running.buffer = bufferFor(access, disk));
    if (access.command === Command.Verify) this.endSector(running, buffer, false);
    else if (!usesDma) this.wiring.interrupt(true);
    else if (channel.isReady()) this.resume();
    else
      this.wiring.complain(
        'a transfer waits for DMA channel 2, which is masked. Program it, and write 2 to port 0x0a.',
      );
  }

  private endSector(running: Running, buffer: Uint8Array, isTerminal: boolean): void {
    const { access, usesDma } = running;
    const disk = this.wiring.disks[access.drive];
    const hasMore = disk !== undefined && advance(access, disk, buffer);
    [running.buffer, running.moved] = [undefined, 0];
    if (hasMore && !isTerminal) return this.awaitSector();
    if (usesDma && !isTerminal && [Command.ReadData, Command.WriteData].includes(access.command)) {
      this.wiring.complain(
        'a command reached its last sector before the DMA count ran out, which hardware reports as an error. ' +
          'Set the count to the number of bytes minus one.',
      );
    }
    this.finish(running);
  }

  private finish({ access, st1 }: Running): void {
    this.cancel();
    this.wiring.finish(resultOf(access, st1));
  }
}
