import { latin1Bytes, swapPairs } from '../../../formats/bytes';
import { u16 } from '../../../formats/struct';
import type { Stateful } from '../../core/state';
import type { Disk } from '../storage/disk';

/** The names are those of ATA/ATAPI-6. */

export enum TaskRegister {
  Data,
  /** The error when read. */
  Features,
  SectorCount,
  LbaLow,
  LbaMid,
  LbaHigh,
  Device,
  /** The status when read. */
  Command,
}

export enum AtaStatus {
  Error = 0x01,
  DataRequest = 0x08,
  /** Device ready, and seek complete. */
  Ready = 0x50,
  Busy = 0x80,
}

export const [ABORTED, ID_NOT_FOUND] = [0x04, 0x10];
const DIAGNOSTIC_PASSED = 0x01;

/** Of the IDENTIFY data, by their numbers. */
export type IdentifyWords = Readonly<Record<number, number>>;

/** Data that a command waits to move. */
export interface Transfer<Rest = unknown> {
  readonly direction: 'in' | 'out';
  readonly isDma?: boolean;
  readonly bytes: Uint8Array;
  moved: number;
  /** What is left of the command once the last byte has moved, if anything is. */
  readonly rest?: Rest;
}

export function idleDevice<Rest>() {
  return {
    registers: new Uint8Array(8),
    /** What each register held before its last write: the high bytes of a 48-bit command. */
    previous: new Uint8Array(8),
    status: 0,
    error: 0,
    transfer: undefined as Transfer<Rest> | undefined,
  };
}

/** What a disk and a CD drive have in common, on IDE and on AHCI. Only the controller makes a command take time. */
export abstract class AtaDevice<Rest = unknown> implements Stateful {
  abstract state: ReturnType<typeof idleDevice<Rest>>;

  constructor(
    protected readonly disk: Disk,
    readonly interrupt: () => void,
    /** What it says of its link, if that is not a parallel cable. */
    private readonly linkWords: IdentifyWords = {},
  ) {}

  abstract execute(command: number): void;

  /** Leaves the signature by which a driver tells the kinds of device apart. */
  reset(): void {
    const { state } = this;
    state.registers.set([1, 1, 0, 0, 0], TaskRegister.SectorCount);
    [state.transfer, state.status, state.error] = [undefined, AtaStatus.Ready, DIAGNOSTIC_PASSED];
  }

  /** The next bytes of the transfer, at most `limit` of them, to be read or filled. */
  nextBytes(limit: number): Uint8Array {
    const { transfer } = this.state;
    return transfer ? transfer.bytes.subarray(transfer.moved, transfer.moved + limit) : new Uint8Array();
  }

  /** That many of the next bytes have moved. */
  advance(count: number): void {
    const { state } = this;
    const { transfer } = state;
    if (!transfer || (transfer.moved += count) < transfer.bytes.length) return;
    [state.transfer, state.status] = [undefined, AtaStatus.Ready];
    if (transfer.rest) this.proceed(transfer.rest, transfer.bytes);
  }

  finish(error = 0): void {
    const { state } = this;
    [state.transfer, state.error, state.status] = [undefined, error, AtaStatus.Ready | (error ? AtaStatus.Error : 0)];
    this.interrupt();
  }

  /** Goes on with a command, after `bytes` have moved. */
  protected abstract proceed(rest: Rest, bytes: Uint8Array): void;

  protected request(transfer: Omit<Transfer<Rest>, 'moved'>): void {
    this.state.transfer = { ...transfer, moved: 0 };
    this.state.status = AtaStatus.Ready | AtaStatus.DataRequest;
  }

  /** Sends the IDENTIFY data: what all devices say, and then their own words by number. */
  protected identify(model: string, own: IdentifyWords): void {
    const bytes = new Uint8Array(512);
    const [SERIAL_NUMBER, FIRMWARE_REVISION, MODEL] = [20, 46, 54];
    const text = (words: string, size: number) => swapPairs(latin1Bytes(words.padEnd(size).slice(0, size)));
    bytes.set(text(this.disk.serial, 20), SERIAL_NUMBER);
    bytes.set(text('1', 8), FIRMWARE_REVISION);
    bytes.set(text(model, 40), MODEL);
    // LBA and DMA; PIO 4, multiword DMA 2 and Ultra DMA 2 with their cycle times; ATA-4 to 6.
    const common = { 49: 0x0b00, 53: 7, 63: 7, 64: 3, 65: 120, 66: 120, 67: 120, 68: 120, 80: 0x70, 88: 0x0407 };
    for (const [word, value] of Object.entries({ ...common, ...own, ...this.linkWords }))
      u16.set(bytes, 2 * Number(word), value % 0x1_0000);
    this.request({ direction: 'in', bytes });
    this.interrupt();
  }
}
