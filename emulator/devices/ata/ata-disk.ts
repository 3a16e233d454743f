import { readLittleEndian } from '../../../formats/bytes';
import { ABORTED, AtaDevice, ID_NOT_FOUND, idleDevice, TaskRegister, type Transfer } from './ata-device';

enum Command {
  Recalibrate = 0x10,
  Verify = 0x40,
  VerifyExt = 0x42,
  Seek = 0x70,
  InitializeParameters = 0x91,
  SetMultiple = 0xc6,
  StandbyImmediate = 0xe0,
  IdleImmediate = 0xe1,
  CheckPowerMode = 0xe5,
  FlushCache = 0xe7,
  FlushCacheExt = 0xea,
  Identify = 0xec,
  SetFeatures = 0xef,
}

/** WRITE DMA FUA EXT goes past the write cache. */
export const FORCED_WRITE = 0x3d;

type Manner = 'sectors' | 'multiple' | 'dma';

/** The commands that move sectors, with the number of address bits. */
const TRANSFERS: Partial<Record<number, [Transfer['direction'], Manner, 28 | 48]>> = {
  0x20: ['in', 'sectors', 28],
  0x21: ['in', 'sectors', 28],
  0x24: ['in', 'sectors', 48],
  0x25: ['in', 'dma', 48],
  0x29: ['in', 'multiple', 48],
  0x30: ['out', 'sectors', 28],
  0x31: ['out', 'sectors', 28],
  0x34: ['out', 'sectors', 48],
  0x35: ['out', 'dma', 48],
  0x39: ['out', 'multiple', 48],
  [FORCED_WRITE]: ['out', 'dma', 48],
  0xc4: ['in', 'multiple', 28],
  0xc5: ['out', 'multiple', 28],
  0xc8: ['in', 'dma', 28],
  0xca: ['out', 'dma', 28],
};

const SECTOR = 512;
const [HEADS, SECTORS_A_TRACK, MAX_CYLINDERS] = [16, 63, 16_383];
const [MAX_MULTIPLE, DMA_BLOCK] = [16, 128];
const USES_LBA = 0x40;
const UNCORRECTABLE = 0x40;
/** Subcommands of SET FEATURES. */
const [ENABLE_WRITE_CACHE, DISABLE_WRITE_CACHE] = [0x02, 0x82];

/** What a command has still to move, from the block that is on its way. */
interface Sectors {
  readonly direction: Transfer['direction'];
  readonly isDma: boolean;
  readonly isCached: boolean;
  readonly perBlock: number;
  readonly first: number;
  readonly end: number;
}

/** A hard disk. */
export class AtaDisk extends AtaDevice<Sectors> {
  state = { ...idleDevice<Sectors>(), multiple: MAX_MULTIPLE, cachesWrites: true };

  execute(command: Command): void {
    const { state } = this;
    const transfer = TRANSFERS[command];
    if (transfer) return this.startTransfer(...transfer, state.cachesWrites && Number(command) !== FORCED_WRITE);
    const count = state.registers[TaskRegister.SectorCount];
    switch (command) {
      case Command.Identify:
        return this.identifyDisk();
      case Command.SetMultiple:
        if (count > MAX_MULTIPLE || count & (count - 1)) return this.finish(ABORTED);
        state.multiple = count;
        return this.finish();
      case Command.CheckPowerMode:
        state.registers[TaskRegister.SectorCount] = 0xff;
        return this.finish();
      case Command.FlushCache:
      case Command.FlushCacheExt:
        this.disk.flush();
        return this.finish();
      case Command.SetFeatures:
        return this.setFeature(state.registers[TaskRegister.Features]);
      case Command.Verify:
      case Command.VerifyExt:
        return this.finish(this.range(command === Command.Verify ? 28 : 48) ? 0 : ID_NOT_FOUND);
      default:
        return this.finish(command in Command ? 0 : ABORTED);
    }
  }

  protected proceed(sectors: Sectors, bytes: Uint8Array): void {
    const { direction, isDma, perBlock, first, end } = sectors;
    if (direction === 'out') this.disk.write(SECTOR * first, bytes, sectors.isCached);
    if (first + perBlock < end) this.offer({ ...sectors, first: first + perBlock }, !isDma);
    else if (isDma || direction === 'out') this.finish();
  }

  private setFeature(feature: number): void {
    if (feature === DISABLE_WRITE_CACHE) this.disk.flush();
    if (feature === DISABLE_WRITE_CACHE || feature === ENABLE_WRITE_CACHE)
      this.state.cachesWrites = feature === ENABLE_WRITE_CACHE;
    this.finish();
  }

  private range(bits: 28 | 48): { first: number; end: number } | undefined {
    const { registers, previous } = this.state;
    const addressIn = (bytes: Uint8Array) => readLittleEndian(bytes, TaskRegister.LbaLow, 3);
    const [low, head] = [addressIn(registers), registers[TaskRegister.Device] & 0xf];
    const first =
      bits === 48
        ? addressIn(previous) * 2 ** 24 + low
        : registers[TaskRegister.Device] & USES_LBA
          ? head * 2 ** 24 + low
          : ((low >> 8) * HEADS + head) * SECTORS_A_TRACK + (low & 0xff) - 1;
    const count = registers[TaskRegister.SectorCount] | (bits === 48 ? previous[TaskRegister.SectorCount] << 8 : 0);
    const end = first + (count || (bits === 48 ? 0x1_0000 : 0x100));
    return first >= 0 && end <= this.disk.blockCount ? { first, end } : undefined;
  }

  /** PIO interrupts before each block that is read and after each that is written; DMA only at the end. */
  private startTransfer(direction: Transfer['direction'], manner: Manner, bits: 28 | 48, isCached: boolean): void {
    const range = this.range(bits);
    const perBlock = { sectors: 1, multiple: this.state.multiple, dma: DMA_BLOCK }[manner];
    if (!range || !perBlock) return this.finish(range ? ABORTED : ID_NOT_FOUND);
    if (direction === 'out' && this.disk.isReadOnly) return this.finish(ABORTED);
    if (this.disk.fails(direction === 'in' ? 'read' : 'write', SECTOR * range.first))
      return this.finish(direction === 'in' ? UNCORRECTABLE : ABORTED);
    const isDma = manner === 'dma';
    this.offer({ direction, isDma, isCached, perBlock, ...range }, !isDma && direction === 'in');
  }

  private offer(rest: Sectors, interrupts: boolean): void {
    const { direction, isDma, perBlock, first, end } = rest;
    const length = SECTOR * Math.min(perBlock, end - first);
    const bytes = direction === 'in' ? this.disk.read(SECTOR * first, length) : new Uint8Array(length);
    this.request({ direction, isDma, bytes, rest });
    if (interrupts) this.interrupt();
  }

  private identifyDisk(): void {
    const { blockCount } = this.disk;
    const cylinders = Math.max(1, Math.min(MAX_CYLINDERS, Math.floor(blockCount / (HEADS * SECTORS_A_TRACK))));
    const long = (word: number, value: number) => ({ [word]: value, [word + 1]: Math.floor(value / 0x1_0000) });
    const [FIXED, VALID, LBA48_AND_FLUSH, WRITE_CACHE] = [0x0040, 0x4000, 0x3400, 0x0020];
    this.identify('OSDEV HARDDISK', {
      ...{ 0: FIXED, 1: cylinders, 3: HEADS, 6: SECTORS_A_TRACK, 54: cylinders, 55: HEADS, 56: SECTORS_A_TRACK },
      ...{ 47: 0x8000 | MAX_MULTIPLE, 59: 0x100 | this.state.multiple },
      ...{ 82: WRITE_CACHE, 85: this.state.cachesWrites ? WRITE_CACHE : 0 },
      ...{ 83: VALID | LBA48_AND_FLUSH, 84: VALID, 86: LBA48_AND_FLUSH, 87: VALID },
      ...long(57, cylinders * HEADS * SECTORS_A_TRACK),
      ...long(60, Math.min(blockCount, 2 ** 28 - 1)),
      ...long(100, blockCount),
      102: Math.floor(blockCount / 2 ** 32),
    });
  }
}
