import { readLittleEndian } from '../../../formats/bytes';
import { i32, raw, struct, u16, u32 } from '../../../formats/struct';
import { hex } from '../../../messages/hex';
import type { Device } from '../../core/physical-memory';
import type { Parts } from '../../core/state';
import { MAC_SIZE, padded } from '../../network/packets';
import type { PciFunction } from '../pci/function';
import { type NetworkCard, networkCard } from '../pci/network-card';
import type { Slot } from '../pci/slot';
import { Eeprom, Pin } from './eeprom';
import { Phy } from './phy';
import { Receiver } from './receiver';
import { ChipCommand, ChipInterrupt, Poll, Register, REGISTER_SPACE } from './registers';
import type { Chip } from './ring';
import { Transmitter } from './transmitter';

export interface CardIdentity {
  readonly vendor: number;
  readonly device: number;
  readonly mac: Uint8Array;
}

/** The top bits of 9346CR. */
enum Mode {
  Normal = 0x00,
  AutoLoad = 0x40,
  Programming = 0x80,
  Unlocked = 0xc0,
}

const NAME = 'RTL8169';
/** The PCI Express members of the family have their memory BAR third, and drivers look for it there. */
const EXPRESS_IDS = [0x8161, 0x8168];
/** The bits of TCR by which drivers tell the chips apart, and their value in an RTL8169S. */
const VERSION = { mask: 0x7c80_0000, value: 0x0080_0000 };
const TCR_LOOPBACK = { mask: 3 << 17, on: 1 << 17 };
const PHYAR_FLAG = 1 << 31;
const EEPROM_SIGNATURE = 0x8129;
const EepromHeader = struct({ signature: u16, vendor: u16, device: u16, unused: raw(8), mac: raw(MAC_SIZE) });

export const rtl8169 = networkCard((slot, identity: CardIdentity, send) => new Rtl8169(slot, identity, send));

/** Realtek's gigabit Ethernet controller. */
export class Rtl8169 implements Device, NetworkCard {
  state = { registers: new Uint8Array(REGISTER_SPACE) };
  readonly parts: Parts;
  private readonly eeprom = new Eeprom();
  private readonly phy = new Phy(() => this.raise(ChipInterrupt.LinkChg));
  private readonly pci: PciFunction;
  private readonly receiver: Receiver;
  private readonly normal: Transmitter;
  private readonly urgent: Transmitter;

  constructor(
    private readonly slot: Slot,
    identity: CardIdentity,
    private readonly send: (frame: Uint8Array) => void,
  ) {
    this.pci = this.plugIn(identity);
    const currentRegisters = () => this.state.registers;
    const chip: Chip = {
      get registers() {
        return currentRegisters();
      },
      dma: this.pci.dma,
      raise: (interrupts) => this.raise(interrupts),
      complain: (message) => this.complain(message),
    };
    this.receiver = new Receiver(chip, slot.clock);
    this.normal = new Transmitter(chip, Register.TNPDS, (frame) => this.transmit(frame));
    this.urgent = new Transmitter(chip, Register.THPDS, (frame) => this.transmit(frame));
    const { eeprom, phy, receiver, normal, urgent } = this;
    this.parts = { eeprom, phy, receiver, normal, urgent };
    EepromHeader.write(eeprom.state.bytes, 0, { signature: EEPROM_SIGNATURE, ...identity });
    this.loadEeprom();
    this.setTcr(0);
  }

  /** A frame from the cable, without its CRC. */
  receive(frame: Uint8Array): void {
    if (this.phy.isUp && !this.loopsBack) this.accept(padded(frame));
  }

  read(offset: number, size: number): number {
    const { registers } = this.state;
    const dataOut = this.mode === Mode.Programming && this.eeprom.state.dataOut ? Pin.DataOut : 0;
    registers[Register.CR9346] = (registers[Register.CR9346] & ~Pin.DataOut) | dataOut;
    registers[Register.PHYStatus] = this.phy.state.link;
    return readLittleEndian(registers, offset, Math.min(size, REGISTER_SPACE - offset));
  }

  write(offset: number, size: number, value: number): void {
    const end = Math.min(offset + size, REGISTER_SPACE);
    for (let at = offset; at < end; at++, value >>>= 8) this.writeByte(at, value & 0xff);
    this.updateIrq();
  }

  private writeByte(offset: Register, value: number): void {
    const { registers } = this.state;
    const isIn = (register: Register, size: number) => offset >= register && offset < register + size;
    const isConfig = offset >= Register.Config0 && offset <= Register.Config5;
    if ((isConfig || isIn(Register.IDR0, MAC_SIZE)) && this.mode !== Mode.Unlocked) {
      const name = isConfig ? `Config${offset - Register.Config0} (${hex(offset)})` : 'the MAC address';
      return this.complain(`a write to ${name} was ignored, because it is locked. Write 0xc0 to 9346CR (0x50) first.`);
    }
    if (isIn(Register.TCR, 4) && !(registers[Register.CR] & ChipCommand.TE)) {
      return this.complain(
        'a write to TCR (0x40) was ignored, because the transmitter is off. Set TE in CR (0x37) first.',
      );
    }
    if (offset === Register.CR) return this.command(value);
    if (offset === Register.TPPoll) return this.poll(value);
    if (offset === Register.CR9346) return this.setMode(value);
    if (isIn(Register.ISR, 2)) return void (registers[offset] &= ~value);
    if (isIn(Register.MPC, 4)) return void u32.set(registers, Register.MPC, 0);
    // Drivers wait for its command bits to clear.
    if (offset === Register.DTCCR) return;

    registers[offset] = value;
    if (isIn(Register.TCR, 4)) this.setTcr(i32.get(registers, Register.TCR));
    // A driver that takes a ring away and makes another expects the card at its start, with or without a reset.
    if (isIn(Register.TNPDS, 8)) this.normal.reset();
    if (isIn(Register.THPDS, 8)) this.urgent.reset();
    if (isIn(Register.RDSAR, 8)) this.receiver.reset();
    if (isIn(Register.PHYAR + 3, 1)) this.accessPhy();
  }

  private command(value: number): void {
    const { registers } = this.state;
    registers[Register.CR] = value & ChipCommand.RST ? 0 : value & (ChipCommand.TE | ChipCommand.RE);
    if (!(registers[Register.CR] & ChipCommand.RE)) this.receiver.flush();
    if (!(value & ChipCommand.RST)) return;
    for (const part of [this.normal, this.urgent, this.receiver]) part.reset();
    u16.set(registers, Register.IMR, 0);
    u16.set(registers, Register.ISR, 0);
    this.setTcr(0);
  }

  private poll(value: number): void {
    if (value & Poll.FSWInt) this.raise(ChipInterrupt.SWInt);
    if (!(value & (Poll.HPQ | Poll.NPQ))) return;
    if (!(this.state.registers[Register.CR] & ChipCommand.TE)) {
      return this.complain('nothing was sent, because the transmitter is off. Set TE in CR (0x37).');
    }
    if (value & Poll.HPQ) this.urgent.poll();
    if (value & Poll.NPQ) this.normal.poll();
  }

  private setMode(value: number): void {
    this.state.registers[Register.CR9346] = value;
    this.eeprom.setPins(this.mode === Mode.Programming ? value : 0);
    if (this.mode === Mode.AutoLoad) this.loadEeprom();
  }

  private loadEeprom(): void {
    this.state.registers.set(EepromHeader.read(this.eeprom.state.bytes).mac, Register.IDR0);
    this.state.registers[Register.CR9346] = Mode.Normal;
  }

  private setTcr(value: number): void {
    i32.set(this.state.registers, Register.TCR, (value & ~VERSION.mask) | VERSION.value);
  }

  /** The flag says whether to write, and flips when the access is done. */
  private accessPhy(): void {
    const request = i32.get(this.state.registers, Register.PHYAR);
    const register = (request >> 16) & 0x1f;
    if (request & PHYAR_FLAG) this.phy.write(register, request & 0xffff);
    i32.set(this.state.registers, Register.PHYAR, (~request & PHYAR_FLAG) | (register << 16) | this.phy.read(register));
  }

  private transmit(frame: Uint8Array): void {
    if (this.loopsBack) this.accept(frame);
    else if (this.phy.isUp) this.send(frame);
  }

  private accept(frame: Uint8Array): void {
    if (this.state.registers[Register.CR] & ChipCommand.RE) this.receiver.receive(frame);
  }

  private get mode(): Mode {
    return this.state.registers[Register.CR9346] & Mode.Unlocked;
  }

  private get loopsBack(): boolean {
    return (i32.get(this.state.registers, Register.TCR) & TCR_LOOPBACK.mask) === TCR_LOOPBACK.on;
  }

  private raise(interrupts: number): void {
    u16.set(this.state.registers, Register.ISR, u16.get(this.state.registers, Register.ISR) | interrupts);
    this.updateIrq();
  }

  private updateIrq(): void {
    const pending = u16.get(this.state.registers, Register.ISR) & u16.get(this.state.registers, Register.IMR);
    this.pci.interrupt.set(pending !== 0);
  }

  private complain(message: string): void {
    this.slot.warn('rtl8169', `${NAME}: ${message}`);
  }

  private plugIn({ vendor, device }: CardIdentity): PciFunction {
    const size = REGISTER_SPACE;
    return this.slot.addFunction({
      name: NAME,
      vendor,
      device,
      classCode: 0x02_00_00,
      revision: 0x10,
      interrupts: true,
      bars: [
        { index: 0, space: 'ports', size, target: this },
        { index: EXPRESS_IDS.includes(device) ? 2 : 1, space: 'memory', size, target: this },
      ],
    });
  }
}
