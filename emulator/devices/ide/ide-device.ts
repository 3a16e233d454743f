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

export const ABORTED = 0x04;
const DIAGNOSTIC_PASSED = 0x01;

/** Data that a command waits to move. */
export interface Transfer {
  readonly direction: 'in' | 'out';
  readonly isDma?: boolean;
  readonly bytes: Uint8Array;
  /** Called once the last byte has moved. */
  next(): void;
}

/** What a disk and a CD drive have in common. Commands take no time. */
export abstract class IdeDevice {
  readonly registers = new Uint8Array(8);
  /** What each register held before its last write: the high bytes of a 48-bit command. */
  readonly previous = new Uint8Array(8);
  status = 0;
  error = 0;
  transfer: Transfer | undefined;
  /** Set by the channel. */
  interrupt: () => void = () => {};
  private moved = 0;

  constructor(protected readonly drive: Disk) {}

  abstract execute(command: number): void;

  /** Leaves the signature by which a driver tells the kinds of device apart. */
  reset(): void {
    this.registers.set([1, 1, 0, 0, 0], TaskRegister.SectorCount);
    [this.transfer, this.status, this.error] = [undefined, AtaStatus.Ready, DIAGNOSTIC_PASSED];
  }

  /** Lets `move` read or fill the next bytes of the transfer, at most `limit` of them. Returns how many. */
  exchange(limit: number, move: (bytes: Uint8Array) => void): number {
    const { transfer } = this;
    if (!transfer) return 0;
    const piece = transfer.bytes.subarray(this.moved, this.moved + limit);
    move(piece);
    this.moved += piece.length;
    if (this.moved === transfer.bytes.length) {
      [this.transfer, this.status] = [undefined, AtaStatus.Ready];
      transfer.next();
    }
    return piece.length;
  }

  protected request(transfer: Transfer): void {
    [this.transfer, this.moved, this.status] = [transfer, 0, AtaStatus.Ready | AtaStatus.DataRequest];
  }

  protected finish(error = 0): void {
    [this.transfer, this.error, this.status] = [undefined, error, AtaStatus.Ready | (error ? AtaStatus.Error : 0)];
    this.interrupt();
  }

  /** Sends the IDENTIFY data: what all devices say, and then their own words by number. */
  protected identify(model: string, own: Record<number, number>): void {
    const bytes = Buffer.alloc(512);
    const [SERIAL_NUMBER, FIRMWARE_REVISION, MODEL, END] = [20, 46, 54, 94];
    bytes.write('1'.padEnd(20), SERIAL_NUMBER);
    bytes.write('1'.padEnd(8), FIRMWARE_REVISION);
    bytes.write(model.padEnd(40), MODEL);
    bytes.subarray(SERIAL_NUMBER, END).swap16();
    // LBA and DMA; PIO 4, multiword DMA 2 and Ultra DMA 2 with their cycle times; ATA-4 to 6.
    const common = { 49: 0x0b00, 53: 7, 63: 7, 64: 3, 65: 120, 66: 120, 67: 120, 68: 120, 80: 0x70, 88: 0x0407 };
    for (const [word, value] of Object.entries({ ...common, ...own }))
      bytes.writeUInt16LE(value % 0x1_0000, 2 * Number(word));
    this.request({ direction: 'in', bytes, next() {} });
    this.interrupt();
  }
}
