import { readLittleEndian } from '../../../formats/bytes';
import { i32, raw, struct, u16, u32 } from '../../../formats/struct';
import type { Device } from '../../core/physical-memory';
import { MAC_SIZE, padded } from '../../network/packets';
import { Eeprom, Pin } from '../ethernet/eeprom';
import { Phy, type PhyModel } from '../ethernet/phy';
import type { Dma } from '../pci/dma';
import type { PciFunction } from '../pci/function';
import type { NetworkCard } from '../pci/network-card';
import type { Slot } from '../pci/slot';
import { ReceiveRing } from './receive-ring';
import { type Arrival, Receiver } from './receiver';
import { ChipCommand, ChipInterrupt, Poll, Register, REGISTER_SPACE } from './registers';
import type { Chip } from './ring';
import { type SizeLimit, Transmitter } from './transmitter';
import { type Exhibit, membersOf, namesFrom } from '../../core/exhibit';

export interface CardIdentity {
  readonly vendor: number;
  readonly device: number;
  readonly mac: Uint8Array;
}

/** The numbers in which the chips differ. */
export interface ChipModel {
  readonly name: 'RTL8139' | 'RTL8169';
  readonly revision: number;
  readonly memoryBar: number;
  /** The enum of the registers that only this chip has. */
  readonly own: Readonly<Record<string, string | number>>;
  readonly phy: PhyModel;
  /** The bits of TCR by which drivers tell the chips apart. */
  readonly version: { readonly mask: number; readonly value: number };
  /** The value of LBK in TCR that turns it on. */
  readonly loopback: number;
  /** The width of the length in a receive descriptor. */
  readonly lengthBits: number;
}

/** The top bits of 9346CR. */
enum Mode {
  Normal = 0x00,
  AutoLoad = 0x40,
  Programming = 0x80,
  Unlocked = 0xc0,
}

const LBK = { shift: 17, mask: 3 };
const EEPROM_SIGNATURE = 0x8129;
const EepromHeader = struct({ signature: u16, vendor: u16, device: u16, unused: raw(8), mac: raw(MAC_SIZE) });

export const isIn = (offset: number, register: number, size: number) => offset >= register && offset < register + size;

/** What the RTL8169 has inherited from the RTL8139C+: most registers, the EEPROM and the rings of descriptors. */
export abstract class RealtekCard implements Device, NetworkCard, Chip {
  state = { registers: new Uint8Array(REGISTER_SPACE) };
  readonly parts: {
    eeprom: Eeprom;
    phy: Phy;
    receiver: Receiver;
    ring: ReceiveRing;
    normal: Transmitter;
    urgent: Transmitter;
  };
  readonly dma: Dma;
  private readonly pci: PciFunction;

  constructor(
    private readonly slot: Slot,
    private readonly model: ChipModel,
    identity: CardIdentity,
    private readonly send: (frame: Uint8Array) => void,
  ) {
    this.pci = this.plugIn(identity);
    this.dma = this.pci.dma;
    const transmitter = (register: Register.TNPDS | Register.THPDS) =>
      new Transmitter(
        this,
        register,
        () => this.transmitLimit,
        (frame) => this.transmit(frame),
      );
    this.parts = {
      eeprom: new Eeprom(),
      phy: new Phy(model.phy, () => this.raise(ChipInterrupt.LinkChg)),
      receiver: new Receiver(this, slot.clock, model.name, { store: (frame) => this.store(frame) }),
      ring: new ReceiveRing(this, model.lengthBits),
      normal: transmitter(Register.TNPDS),
      urgent: transmitter(Register.THPDS),
    };
    EepromHeader.write(this.parts.eeprom.state.bytes, 0, { signature: EEPROM_SIGNATURE, ...identity });
    this.loadEeprom();
    this.setTcr(0);
  }

  get registers(): Uint8Array {
    return this.state.registers;
  }

  receive(frame: Uint8Array): void {
    if (this.parts.phy.isUp && !this.loopsBack) this.accept(padded(frame));
  }

  read(offset: number, size: number): number {
    const { registers } = this;
    const dataOut = this.mode === Mode.Programming && this.parts.eeprom.state.dataOut ? Pin.DataOut : 0;
    registers[Register.CR9346] = (registers[Register.CR9346] & ~Pin.DataOut) | dataOut;
    this.showStatus();
    return readLittleEndian(registers, offset, Math.min(size, REGISTER_SPACE - offset));
  }

  write(offset: number, size: number, value: number): void {
    const end = Math.min(offset + size, REGISTER_SPACE);
    for (let at = offset; at < end; at++, value >>>= 8) this.writeByte(at, value & 0xff);
    this.updateIrq();
  }

  raise(interrupts: number): void {
    u16.set(this.registers, Register.ISR, u16.get(this.registers, Register.ISR) | interrupts);
    this.updateIrq();
  }

  complain(message: string): void {
    const { name } = this.model;
    this.slot.warn(name.toLowerCase() as Lowercase<typeof name>, `${name}: ${message}`);
  }

  protected abstract get transmitLimit(): SizeLimit;
  protected abstract get receiveLimit(): SizeLimit;
  /** Brings the chip's own read-only registers up to date. */
  protected abstract showStatus(): void;

  protected get isUnlocked(): boolean {
    return this.mode === Mode.Unlocked;
  }

  protected writeByte(offset: number, value: number): void {
    const { registers, parts } = this;
    if (isIn(offset, Register.TCR, 4) && !(registers[Register.CR] & ChipCommand.TE)) {
      return this.complain(
        'a write to TCR (0x40) was ignored, because the transmitter is off. Set TE in CR (0x37) first.',
      );
    }
    if (isIn(offset, Register.CR, 1)) return this.command(value);
    if (isIn(offset, Register.CR9346, 1)) return this.setMode(value);
    if (isIn(offset, Register.ISR, 2)) return void (registers[offset] &= ~value);
    if (isIn(offset, Register.MPC, 4)) return void u32.set(registers, Register.MPC, 0);
    // Drivers wait for its command bits to clear.
    if (isIn(offset, Register.DTCCR, 1)) return;

    registers[offset] = value;
    if (isIn(offset, Register.TCR, 4)) this.setTcr(i32.get(registers, Register.TCR));
    // A driver that takes a ring away and makes another expects the card at its start, with or without a reset.
    if (isIn(offset, Register.TNPDS, 8)) parts.normal.reset();
    if (isIn(offset, Register.THPDS, 8)) parts.urgent.reset();
    if (isIn(offset, Register.RDSAR, 8)) {
      parts.ring.rewind();
      parts.receiver.flush();
    }
  }

  protected command(value: number): void {
    const { registers, parts } = this;
    registers[Register.CR] = value & ChipCommand.RST ? 0 : value & (ChipCommand.TE | ChipCommand.RE);
    if (!(registers[Register.CR] & ChipCommand.RE)) parts.receiver.flush();
    if (!(value & ChipCommand.RST)) return;
    parts.normal.reset();
    parts.urgent.reset();
    parts.ring.rewind();
    u16.set(registers, Register.IMR, 0);
    u16.set(registers, Register.ISR, 0);
    this.setTcr(0);
  }

  protected poll(value: number): void {
    if (value & Poll.FSWInt) this.raise(ChipInterrupt.SWInt);
    if (!(value & (Poll.HPQ | Poll.NPQ)) || !this.canTransmit()) return;
    if (value & Poll.HPQ) this.parts.urgent.poll();
    if (value & Poll.NPQ) this.parts.normal.poll();
  }

  /** If not, it says why. */
  protected canTransmit(): boolean {
    if (this.registers[Register.CR] & ChipCommand.TE) return true;
    this.complain('nothing was sent, because the transmitter is off. Set TE in CR (0x37).');
    return false;
  }

  protected store(frame: Arrival): boolean {
    return this.parts.ring.store(frame);
  }

  protected transmit(frame: Uint8Array): void {
    if (this.loopsBack) this.accept(frame);
    else if (this.parts.phy.isUp) this.send(frame);
  }

  private accept(frame: Uint8Array): void {
    if (this.registers[Register.CR] & ChipCommand.RE) this.parts.receiver.receive(frame, this.receiveLimit);
  }

  private setMode(value: number): void {
    this.registers[Register.CR9346] = value;
    this.parts.eeprom.setPins(this.mode === Mode.Programming ? value : 0);
    if (this.mode === Mode.AutoLoad) this.loadEeprom();
  }

  private loadEeprom(): void {
    this.registers.set(EepromHeader.read(this.parts.eeprom.state.bytes).mac, Register.IDR0);
    this.registers[Register.CR9346] = Mode.Normal;
  }

  private setTcr(value: number): void {
    const { version } = this.model;
    i32.set(this.registers, Register.TCR, (value & ~version.mask) | version.value);
  }

  private get mode(): Mode {
    return this.registers[Register.CR9346] & Mode.Unlocked;
  }

  private get loopsBack(): boolean {
    return ((i32.get(this.registers, Register.TCR) >> LBK.shift) & LBK.mask) === this.model.loopback;
  }

  usesRing(_register: Register): boolean {
    return true;
  }

  /** A register is taken to reach to the next, and to have at most 32 bits. */
  exhibit(): Exhibit {
    const all = membersOf(this.offsets).filter(([name, at]) => this.offsets[at] === name);
    const sizeAt = (at: number) => [1, 2, 3].find((size) => at + size in this.offsets || (at + size) % 4 === 0) ?? 4;
    return {
      registers: Object.fromEntries(all.map(([name, at]) => [name, readLittleEndian(this.registers, at, sizeAt(at))])),
    };
  }

  private get offsets(): ChipModel['own'] {
    return { ...Register, ...this.model.own };
  }

  private updateIrq(): void {
    const pending = u16.get(this.registers, Register.ISR) & u16.get(this.registers, Register.IMR);
    this.pci.interrupt.set(pending !== 0);
  }

  private plugIn({ vendor, device }: CardIdentity): PciFunction {
    const { name, revision, memoryBar } = this.model;
    const size = REGISTER_SPACE;
    return this.slot.addFunction({
      ...{ name, vendor, device, revision },
      classCode: 0x02_00_00,
      interrupts: true,
      bars: [
        { index: 0, space: 'ports', size, target: this },
        { index: memoryBar, space: 'memory', size, target: this, registerAt: namesFrom(this.offsets) },
      ],
    });
  }
}
