import { u32, type ValueOf } from '../../../formats/struct';
import { hex } from '../../../messages/hex';
import { ABORTED, type AtaDevice, ID_NOT_FOUND, TaskRegister } from '../ata/ata-device';
import { FORCED_WRITE } from '../ata/ata-disk';
import type { Dma } from '../pci/dma';
import {
  CommandHeader,
  CommandTable,
  FisFlag,
  FisType,
  HeaderFlag,
  PortInterrupt,
  Region,
  REGION_COUNT_MASK,
  REGION_INTERRUPTS,
  RegisterFis,
} from './registers';

/** A command between its fetch and its end. */
export interface Command {
  readonly slot: number;
  /** The addresses of its header and its table. */
  readonly header: number;
  readonly table: number;
  readonly regionCount: number;
  /** A control FIS gets no answer, unless it ends a reset. */
  readonly kind: 'command' | 'control' | 'reset';
  /** Only a queued command has one. */
  readonly tag?: number;
  readonly isPioRead?: boolean;
  nextRegion: number;
  /** What is left of the current region. */
  region: { address: number; length: number; interrupts: boolean };
  moved: number;
  /** Bits for PxIS. */
  events: number;
}

const [PACKET, SOFT_RESET, TABLE_ALIGNMENT] = [0xa0, 0x04, 0x80];
/** READ and WRITE FPDMA QUEUED, and the 48-bit DMA commands that do the same. */
const QUEUED: Partial<Record<number, number>> = { 0x60: 0x25, 0x61: 0x35 };
const [QUEUED_WRITE, FORCE_UNIT_ACCESS] = [0x61, 0x80];
/** A step ends after so many bytes or pieces, so that none takes the host long. */
const STEP = { bytes: 0x4_0000, pieces: 256 };

/** Takes commands from memory to a port's device, and moves their data. */
export class CommandEngine {
  constructor(
    private readonly device: AtaDevice,
    private readonly dma: Dma,
    private readonly complain: (message: string) => void,
  ) {}

  /** Nothing if the command cannot be read. */
  begin(list: number, slot: number, isInReset: boolean): Command | undefined {
    const header = list + slot * CommandHeader.size;
    const headerBytes = this.dma.read(header, CommandHeader.size, 'a command header');
    if (!headerBytes) return undefined;
    const { flags, prdtl, ctba } = CommandHeader.read(headerBytes);
    const tableBytes = this.dma.read(ctba, CommandTable.size, 'a command table');
    if (!tableBytes) return undefined;
    if (ctba % TABLE_ALIGNMENT)
      this.complain(`a command table is misaligned. Hardware needs a multiple of 128 in CTBA.`);
    const { fis, packet } = CommandTable.read(tableBytes);
    const region = { address: 0, length: 0, interrupts: false };
    const common = { slot, header, table: ctba, regionCount: prdtl, nextRegion: 0, region, moved: 0, events: 0 };
    if (fis.type !== Number(FisType.HostToDevice)) {
      this.complain(`slot ${slot} holds a FIS of type ${hex(fis.type)}, which was dropped. A command has type 0x27.`);
      return { ...common, kind: 'control' };
    }
    if (!(fis.flags & FisFlag.IsCommand)) {
      if (!isInReset && !(fis.control & SOFT_RESET))
        this.complain(`the FIS in slot ${slot} is not a command. Set its C bit, bit 7 of byte 1.`);
      return { ...common, kind: isInReset === !(fis.control & SOFT_RESET) ? 'reset' : 'control' };
    }
    this.execute(fis, packet);
    this.check(flags, fis.command);
    const { transfer } = this.device.state;
    const tag = QUEUED[fis.command] && fis.count >> 3;
    return { ...common, kind: 'command', tag, isPioRead: transfer?.direction === 'in' && !transfer.isDma };
  }

  /** Moves some more of the data. Returns false if memory cannot be reached. */
  step(command: Command): boolean {
    const { device, dma } = this;
    const end = command.moved + STEP.bytes;
    for (let piece = 0; piece < STEP.pieces && command.moved < end && device.state.transfer; piece++) {
      if (command.region.length === 0 && command.nextRegion === command.regionCount) this.overflow(command);
      else if (command.region.length === 0 && !this.fetchRegion(command)) return false;
      else if (!this.move(command)) return false;
    }
    const count = new Uint8Array(u32.size);
    u32.set(count, 0, command.moved % 2 ** 32);
    return dma.write(command.header + CommandHeader.offsetOf('prdbc'), count, 'a command header');
  }

  /** The device's task file, as it sends it to the host. */
  answer(type: FisType, flags: number, transferCount = 0): Uint8Array {
    const { registers, previous, status, error } = this.device.state;
    return RegisterFis.encode({
      ...{ type, flags, command: status, features: error, device: registers[TaskRegister.Device], transferCount },
      ...{ lba: registers.subarray(TaskRegister.LbaLow), lbaHigh: previous.subarray(TaskRegister.LbaLow) },
      ...{ count: registers[TaskRegister.SectorCount], countHigh: previous[TaskRegister.SectorCount] },
      control: type === FisType.PioSetup ? status : 0,
    });
  }

  private execute(fis: ValueOf<typeof RegisterFis>, packet: Uint8Array): void {
    const { device } = this;
    const { state } = device;
    const queued = QUEUED[fis.command];
    // A queued command has its count in the features.
    const [count, countHigh] = queued ? [fis.features, fis.featuresHigh] : [fis.count, fis.countHigh];
    state.registers.set([fis.features, count, ...fis.lba, fis.device], TaskRegister.Features);
    state.previous.set([fis.featuresHigh, countHigh, ...fis.lbaHigh], TaskRegister.Features);
    [state.transfer, state.error] = [undefined, 0];
    const isForced = fis.command === QUEUED_WRITE && fis.device & FORCE_UNIT_ACCESS;
    device.execute(isForced ? FORCED_WRITE : (queued ?? fis.command));
    if (fis.command !== PACKET) return;
    const wanted = device.nextBytes(packet.length);
    wanted.set(packet.subarray(0, wanted.length));
    device.advance(wanted.length);
  }

  /** What QEMU lets pass, and hardware does not. */
  private check(flags: number, code: number): void {
    const { transfer, error } = this.device.state;
    const command = `command ${hex(code)}`;
    if ((flags & HeaderFlag.FisLength) < RegisterFis.size / 4)
      this.complain(
        `the header of ${command} gives its FIS ${flags & HeaderFlag.FisLength} doublewords. Set CFL to 5.`,
      );
    if (code === PACKET && !(flags & HeaderFlag.Atapi))
      this.complain('hardware sends no packet unless the command header says so. Set its A bit, bit 5.');
    if (transfer && (transfer.direction === 'out') !== Boolean(flags & HeaderFlag.Write))
      this.complain(`the header of ${command} has the wrong direction. Set its W bit, bit 6, only for a write.`);
    if (code !== PACKET && error === ID_NOT_FOUND)
      this.complain(
        `${command} asks for sectors that the disk lacks. Check the LBA, and set bit 6 of the device byte.`,
      );
  }

  private fetchRegion(command: Command): boolean {
    const at = command.table + CommandTable.size + Region.size * command.nextRegion++;
    const entry = this.dma.read(at, Region.size, 'an entry of the PRDT');
    if (!entry) return false;
    const { address, count } = Region.read(entry);
    const length = (count & REGION_COUNT_MASK) + 1;
    if (length % 2) this.complain('an entry of the PRDT has an odd length. DBC holds the number of bytes minus one.');
    command.region = { address, length, interrupts: (count & REGION_INTERRUPTS) !== 0 };
    return true;
  }

  private move(command: Command): boolean {
    const { device, dma } = this;
    const { region } = command;
    const bytes = device.nextBytes(region.length);
    if (device.state.transfer?.direction === 'in') {
      if (!dma.write(region.address, bytes, 'a buffer')) return false;
    } else {
      const read = dma.read(region.address, bytes.length, 'a buffer');
      if (!read) return false;
      bytes.set(read);
    }
    region.address += bytes.length;
    region.length -= bytes.length;
    command.moved += bytes.length;
    if (region.length === 0 && region.interrupts) command.events |= PortInterrupt.DPS;
    device.advance(bytes.length);
    return true;
  }

  /** The rest of a read is lost, and a write fails (section 6.1.5). */
  private overflow(command: Command): void {
    this.complain(`the PRDT ends after ${command.moved} bytes, and the command has more. Check PRDTL and each DBC.`);
    command.events |= PortInterrupt.OFS;
    this.device.finish(this.device.state.transfer?.direction === 'out' ? ABORTED : 0);
  }
}
