import { hex } from '../../../messages/hex';
import { raw, struct, u16 } from '../../../formats/struct';
import type { Device } from '../../core/physical-memory';
import { MAC_SIZE, padded } from '../../network/packets';
import type { InterruptLine } from '../../core/interrupt-line';
import { PciCommand, type PciFunction, pciIrq } from '../pci/bus';
import type { Slot } from '../pci/slot';
import { Eeprom, EEPROM_SIZE, Pin } from './eeprom';
import { Phy } from './phy';
import { Receiver } from './receiver';
import { Command, Interrupt, Poll, Register, REGISTER_SPACE } from './registers';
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

/** The slot of QEMU's default card. */
const PCI = { device: 3, ports: 0xc100, memory: 0xfeb0_0000 };
/** The PCI Express members of the family have their memory BAR third, and drivers look for it there. */
const EXPRESS_IDS = [0x8161, 0x8168];
/** The bits of TCR by which drivers tell the chips apart, and their value in an RTL8169S. */
const VERSION = { mask: 0x7c80_0000, value: 0x0080_0000 };
const TCR_LOOPBACK = { mask: 3 << 17, on: 1 << 17 };
const PHYAR_FLAG = 1 << 31;
const EEPROM_SIGNATURE = 0x8129;
const EepromHeader = struct({ signature: u16, vendor: u16, device: u16, unused: raw(8), mac: raw(MAC_SIZE) });

/** Realtek's gigabit Ethernet controller. */
export class Rtl8169 implements Device {
  private readonly registers = Buffer.alloc(REGISTER_SPACE);
  private readonly eeprom = new Eeprom(Buffer.alloc(EEPROM_SIZE));
  private readonly phy = new Phy(() => this.raise(Interrupt.LinkChg));
  private readonly irq: InterruptLine;
  private readonly pci: PciFunction;
  private readonly receiver: Receiver;
  private readonly normal: Transmitter;
  private readonly urgent: Transmitter;

  constructor(
    private readonly slot: Slot,
    identity: CardIdentity,
    private readonly send: (frame: Buffer) => void,
  ) {
    const chip: Chip = {
      registers: this.registers,
      memory: slot.memory,
      isBusMaster: () => (this.pci.command & PciCommand.BusMaster) !== 0,
      raise: (interrupts) => this.raise(interrupts),
      complain: (message) => this.complain(message),
    };
    this.receiver = new Receiver(chip, slot.clock);
    this.normal = new Transmitter(chip, Register.TNPDS, (frame) => this.transmit(frame));
    this.urgent = new Transmitter(chip, Register.THPDS, (frame) => this.transmit(frame));
    this.irq = slot.irq(pciIrq(PCI.device, 0));
    this.pci = this.plugIn(identity);
    EepromHeader.write(this.eeprom.bytes, 0, { signature: EEPROM_SIGNATURE, ...identity });
    this.loadEeprom();
    this.setTcr(0);
  }

  /** A frame from the cable, without its CRC. */
  receive(frame: Uint8Array): void {
    if (this.phy.isUp && !this.loopsBack) this.accept(padded(frame));
  }

  read(offset: number, size: number): number {
    const { registers } = this;
    const dataOut = this.mode === Mode.Programming && this.eeprom.dataOut ? Pin.DataOut : 0;
    registers[Register.CR9346] = (registers[Register.CR9346] & ~Pin.DataOut) | dataOut;
    registers[Register.PHYStatus] = this.phy.link;
    return registers.readUIntLE(offset, Math.min(size, REGISTER_SPACE - offset));
  }

  write(offset: number, size: number, value: number): void {
    const end = Math.min(offset + size, REGISTER_SPACE);
    for (let at = offset; at < end; at++, value >>>= 8) this.writeByte(at, value & 0xff);
    this.updateIrq();
  }

  private writeByte(offset: Register, value: number): void {
    const { registers } = this;
    const isIn = (register: Register, size: number) => offset >= register && offset < register + size;
    const isConfig = offset >= Register.Config0 && offset <= Register.Config5;
    if ((isConfig || isIn(Register.IDR0, MAC_SIZE)) && this.mode !== Mode.Unlocked) {
      const name = isConfig ? `Config${offset - Register.Config0} (${hex(offset)})` : 'the MAC address';
      return this.complain(`a write to ${name} was ignored, because it is locked. Write 0xc0 to 9346CR (0x50) first.`);
    }
    if (isIn(Register.TCR, 4) && !(registers[Register.CR] & Command.TE)) {
      return this.complain(
        'a write to TCR (0x40) was ignored, because the transmitter is off. Set TE in CR (0x37) first.',
      );
    }
    if (offset === Register.CR) return this.command(value);
    if (offset === Register.TPPoll) return this.poll(value);
    if (offset === Register.CR9346) return this.setMode(value);
    if (isIn(Register.ISR, 2)) return void (registers[offset] &= ~value);
    if (isIn(Register.MPC, 4)) return void registers.writeUInt32LE(0, Register.MPC);
    // Drivers wait for its command bits to clear.
    if (offset === Register.DTCCR) return;

    registers[offset] = value;
    if (isIn(Register.TCR, 4)) this.setTcr(registers.readInt32LE(Register.TCR));
    // A driver that takes a ring away and makes another expects the card at its start, with or without a reset.
    if (isIn(Register.TNPDS, 8)) this.normal.reset();
    if (isIn(Register.THPDS, 8)) this.urgent.reset();
    if (isIn(Register.RDSAR, 8)) this.receiver.reset();
    if (isIn(Register.PHYAR + 3, 1)) this.accessPhy();
  }

  private command(value: number): void {
    const { registers } = this;
    registers[Register.CR] = value & Command.RST ? 0 : value & (Command.TE | Command.RE);
    if (!(registers[Register.CR] & Command.RE)) this.receiver.flush();
    if (!(value & Command.RST)) return;
    for (const part of [this.normal, this.urgent, this.receiver]) part.reset();
    registers.writeUInt16LE(0, Register.IMR);
    registers.writeUInt16LE(0, Register.ISR);
    this.setTcr(0);
  }

  private poll(value: number): void {
    if (value & Poll.FSWInt) this.raise(Interrupt.SWInt);
    if (!(value & (Poll.HPQ | Poll.NPQ))) return;
    if (!(this.registers[Register.CR] & Command.TE)) {
      return this.complain('nothing was sent, because the transmitter is off. Set TE in CR (0x37).');
    }
    if (value & Poll.HPQ) this.urgent.poll();
    if (value & Poll.NPQ) this.normal.poll();
    this.slot.afterDma();
  }

  private setMode(value: number): void {
    this.registers[Register.CR9346] = value;
    this.eeprom.setPins(this.mode === Mode.Programming ? value : 0);
    if (this.mode === Mode.AutoLoad) this.loadEeprom();
  }

  private loadEeprom(): void {
    this.registers.set(EepromHeader.read(this.eeprom.bytes).mac, Register.IDR0);
    this.registers[Register.CR9346] = Mode.Normal;
  }

  private setTcr(value: number): void {
    this.registers.writeInt32LE((value & ~VERSION.mask) | VERSION.value, Register.TCR);
  }

  /** The flag says whether to write, and flips when the access is done. */
  private accessPhy(): void {
    const request = this.registers.readInt32LE(Register.PHYAR);
    const register = (request >> 16) & 0x1f;
    if (request & PHYAR_FLAG) this.phy.write(register, request & 0xffff);
    this.registers.writeInt32LE((~request & PHYAR_FLAG) | (register << 16) | this.phy.read(register), Register.PHYAR);
  }

  private transmit(frame: Buffer): void {
    if (this.loopsBack) this.accept(frame);
    else if (this.phy.isUp) this.send(frame);
  }

  private accept(frame: Buffer): void {
    if (this.registers[Register.CR] & Command.RE) this.receiver.receive(frame);
  }

  private get mode(): Mode {
    return this.registers[Register.CR9346] & Mode.Unlocked;
  }

  private get loopsBack(): boolean {
    return (this.registers.readInt32LE(Register.TCR) & TCR_LOOPBACK.mask) === TCR_LOOPBACK.on;
  }

  private raise(interrupts: number): void {
    this.registers.writeUInt16LE(this.registers.readUInt16LE(Register.ISR) | interrupts, Register.ISR);
    this.updateIrq();
  }

  private updateIrq(): void {
    const pending = this.registers.readUInt16LE(Register.ISR) & this.registers.readUInt16LE(Register.IMR);
    this.irq.set(pending !== 0 && !(this.pci.command & PciCommand.InterruptDisable));
  }

  private complain(message: string): void {
    this.slot.warn('rtl8169', `RTL8169: ${message}`);
  }

  private plugIn({ vendor, device }: CardIdentity): PciFunction {
    const { pci, ports, memory } = this.slot;
    const size = REGISTER_SPACE;
    const index = EXPRESS_IDS.includes(device) ? 2 : 1;
    return pci.add(PCI.device, 0, {
      vendor,
      device,
      classCode: 0x02_00_00,
      revision: 0x10,
      irq: pciIrq(PCI.device, 0),
      bars: [
        { index: 0, space: 'ports', size, address: PCI.ports, attach: (base) => ports.attach(base, size, this) },
        { index, space: 'memory', size, address: PCI.memory, attach: (base) => memory.map(base, size, this) },
      ],
    });
  }
}
