import { raw, struct, u16, u32 } from '../../../formats/struct';
import type { Device } from '../../core/physical-memory';
import type { Parts } from '../../core/state';
import { EtherType, MAC_SIZE, padded } from '../../network/packets';
import { Eeprom, Pin } from '../ethernet/eeprom';
import { GIGABIT_PHY, Link, Mii, Phy, type PhyModel } from '../ethernet/phy';
import type { Dma } from '../pci/dma';
import type { PciFunction } from '../pci/function';
import { type NetworkCard, networkCard } from '../pci/network-card';
import type { Slot } from '../pci/slot';
import { Receiver } from './receiver';
import {
  ADDRESS_VALID,
  Cause,
  type Chip,
  Control,
  ReceiveControl,
  Register,
  REGISTERS_END,
  TRANSMIT_ENABLE,
} from './registers';
import { Ring } from './ring';
import { isCounter, readCounter } from './statistics';
import { Transmitter } from './transmitter';
import { type Exhibit, membersOf, namesFrom } from '../../core/exhibit';

const NAME = 'e1000';
const ID = { vendor: 0x8086, device: 0x100e };
const BAR_SIZE = { memory: 0x2_0000, ports: 0x40 };
/** The window in the port BAR. */
const [IOADDR, IODATA] = [0, 4];

/** Section 5.6. All 64 words add up to the checksum. */
const EepromHeader = struct({ mac: raw(MAC_SIZE), unused: raw(20), device: u16, vendor: u16, initControl2: u16 });
const EEPROM = { words: 64, checksum: 0xbaba, initControl2: 0x3040 };
const EECD = { SK: 0x01, CS: 0x02, DI: 0x04, DO: 0x08, writable: 0x77, GNT: 0x80, PRES: 0x100 };
const EERD = { START: 0x01, DONE: 0x10, addressShift: 8, dataShift: 16 };
const MDIC = { registerShift: 16, phyShift: 21, write: 1 << 26, read: 1 << 27, R: 1 << 28, I: 1 << 29, E: 1 << 30 };
const PHY_ADDRESS = 1;
const STATUS = { FD: 0x01, LU: 0x02, speedShift: 6, detectedSpeedShift: 8 };

/** Marvell's own registers, and the bits of the status. */
const M88 = {
  control: 16,
  status: 17,
  extendedControl: 20,
  link: 0x0400,
  resolved: 0x0800,
  duplex: 0x2000,
  speedShift: 14,
};
const M88E1011: PhyModel = {
  readOnly: { ...GIGABIT_PHY.readOnly, [Mii.Id1]: 0x0141, [Mii.Id2]: 0x0c20 },
  afterReset: { ...GIGABIT_PHY.afterReset, [M88.control]: 0x0360, [M88.extendedControl]: 0x0d60 },
};

const AFTER_RESET = [
  [Register.CTRL, Control.FD | Control.SLU | Control.Speed1000],
  [Register.VET, EtherType.Vlan],
  [Register.LEDCTL, 0x0602],
  [Register.PBA, 0x0010_0030],
];

export const e1000 = networkCard((slot, { mac }: { readonly mac: Uint8Array }, send) => new E1000(slot, mac, send));

/** Intel's 82540EM. */
export class E1000 implements Device, NetworkCard, Chip {
  state = { registers: new Uint32Array(REGISTERS_END / 4), ioAddress: 0 };
  readonly parts: Parts;
  readonly dma: Dma;
  private readonly pci: PciFunction;
  private readonly eeprom = new Eeprom();
  private readonly phy = new Phy(M88E1011, () => this.raise(Cause.LSC));
  private readonly receiveRing = new Ring(this, 'receive');
  private readonly transmitRing = new Ring(this, 'transmit');
  private readonly receiver = new Receiver(this, this.receiveRing);
  private readonly transmitter: Transmitter;

  constructor(
    private readonly slot: Slot,
    mac: Uint8Array,
    send: (frame: Uint8Array) => void,
  ) {
    const { eeprom, phy, receiver } = this;
    this.pci = this.plugIn();
    this.dma = this.pci.dma;
    this.transmitter = new Transmitter(this, this.transmitRing, slot.clock, (frame) => {
      if (phy.loopsBack) receiver.receive(frame);
      else if (phy.isUp) send(frame);
    });
    this.parts = { eeprom, phy, receiver, transmitter: this.transmitter };
    EepromHeader.write(eeprom.state.bytes, 0, { mac, ...ID, initControl2: EEPROM.initControl2 });
    const sum = Array.from({ length: EEPROM.words }, (_, address) => eeprom.word(address)).reduce((a, b) => a + b);
    u16.set(eeprom.state.bytes, 2 * (EEPROM.words - 1), (EEPROM.checksum - sum) & 0xffff);
    this.reset();
  }

  receive(frame: Uint8Array): void {
    if (this.phy.isUp && !this.phy.loopsBack) this.receiver.receive(padded(frame));
  }

  exhibit(): Exhibit {
    const registers = Object.fromEntries(membersOf(Register).map(([name, at]) => [name, this.get(at)]));
    return { registers, rings: [this.receiveRing.exhibited, this.transmitRing.exhibited] };
  }

  read(offset: number, size: number): number {
    const value = offset < REGISTERS_END ? this.readRegister(offset & ~3) >>> (8 * (offset & 3)) : 0;
    return size < u32.size ? value % 256 ** size : value;
  }

  write(offset: number, size: number, value: number): void {
    if (size !== u32.size || offset & 3)
      this.complain('a register was written in part. Write all its 32 bits at once.');
    if (!(offset & 3) && offset < REGISTERS_END && !isCounter(offset)) this.writeRegister(offset, value >>> 0);
  }

  get(register: number): number {
    return this.state.registers[register >> 2];
  }

  set(register: number, value: number): void {
    this.state.registers[register >> 2] = value;
  }

  raise(causes: number): void {
    this.setCauses(this.get(Register.ICR) | causes);
  }

  complain(message: string): void {
    this.slot.warn(NAME, `${NAME}: ${message}`);
  }

  private readRegister(register: Register): number {
    if (isCounter(register)) return readCounter(this, register);
    const value = this.get(register);
    switch (register) {
      case Register.STATUS: {
        const { isUp, speed, isFullDuplex } = this.link;
        const speeds = (speed << STATUS.speedShift) | (speed << STATUS.detectedSpeedShift);
        return (isUp ? STATUS.LU : 0) | (isFullDuplex ? STATUS.FD : 0) | speeds;
      }
      case Register.EECD:
        // Nothing else wants the EEPROM, so as in QEMU it is always granted.
        return (value & EECD.writable) | EECD.PRES | EECD.GNT | (this.eeprom.state.dataOut ? EECD.DO : 0);
      case Register.ICR:
        this.setCauses(0);
        return value;
      case Register.ICS:
        return this.get(Register.ICR);
      default:
        return value;
    }
  }

  private writeRegister(register: Register, value: number): void {
    switch (register) {
      case Register.CTRL:
        if (value & Control.PHY_RST) this.phy.reset();
        return value & Control.RST ? this.reset() : this.set(register, value);
      case Register.EECD:
        this.set(register, value);
        return this.eeprom.setPins(
          (value & EECD.SK ? Pin.Clock : 0) | (value & EECD.CS ? Pin.Select : 0) | (value & EECD.DI ? Pin.DataIn : 0),
        );
      case Register.EERD:
        return this.set(register, value & EERD.START ? this.readEeprom((value >> EERD.addressShift) & 0xff) : value);
      case Register.MDIC:
        return this.accessPhy(value);
      case Register.ICR:
        return this.setCauses(this.get(register) & ~value);
      case Register.ICS:
        return this.raise(value);
      case Register.IMS:
      case Register.IMC:
        this.set(
          Register.IMS,
          register === Register.IMS ? this.get(Register.IMS) | value : this.get(Register.IMS) & ~value,
        );
        return this.raise(0);
      default:
        this.set(register, this.transmitRing.masked(register, this.receiveRing.masked(register, value)));
        return this.react(register);
    }
  }

  private react(written: Register): void {
    const { transmitter, receiver, transmitRing } = this;
    if (written === Register.TDH) transmitter.reset();
    if (written === Register.TDT || written === Register.TCTL) transmitter.proceed();
    if (written === Register.RDT) receiver.drain();
    if (written === Register.RCTL && !(this.get(written) & ReceiveControl.EN)) receiver.flush();
    if (
      written === Register.TDT &&
      !(this.get(Register.TCTL) & TRANSMIT_ENABLE) &&
      transmitRing.tail !== transmitRing.head
    ) {
      this.complain('nothing is sent, because the transmitter is off. Set EN in TCTL (0x400).');
    }
  }

  private readEeprom(address: number): number {
    const word = address < EEPROM.words ? this.eeprom.word(address) : 0;
    return (word << EERD.dataShift) | (address << EERD.addressShift) | EERD.DONE;
  }

  private accessPhy(request: number): void {
    const register = (request >> MDIC.registerShift) & 0x1f;
    let answer = (request & ~MDIC.E) | MDIC.R;
    if (((request >> MDIC.phyShift) & 0x1f) !== PHY_ADDRESS) answer |= MDIC.E;
    else if (request & MDIC.read) answer = (answer & ~0xffff) | this.readPhy(register);
    else if (request & MDIC.write) this.phy.write(register, request & 0xffff);
    this.set(Register.MDIC, answer);
    if (request & MDIC.I) this.raise(Cause.MDAC);
  }

  private readPhy(register: number): number {
    if (register !== M88.status) return this.phy.read(register);
    const { isUp, speed, isFullDuplex } = this.link;
    return (isUp ? M88.link | M88.resolved : 0) | (isFullDuplex ? M88.duplex : 0) | (speed << M88.speedShift);
  }

  /** The speed is 0, 1 or 2 for 10, 100 or 1000 Mbit/s. */
  private get link() {
    const { link } = this.phy.state;
    const speed = link & Link.Speed1000 ? 2 : link & Link.Speed100 ? 1 : 0;
    return { isUp: this.phy.isUp, speed, isFullDuplex: !!(link & Link.FullDuplex) };
  }

  private reset(): void {
    const { bytes } = this.eeprom.state;
    // The tables of multicast addresses and VLANs lie in memory that a reset leaves alone.
    this.state.registers.fill(0, 0, Register.MTA >> 2);
    for (const [register, value] of AFTER_RESET) this.set(register, value);
    this.set(Register.RAL0, u32.get(bytes, 0));
    this.set(Register.RAH0, u16.get(bytes, u32.size) | ADDRESS_VALID);
    this.transmitter.reset();
    this.receiver.flush();
    this.setCauses(0);
  }

  private setCauses(causes: number): void {
    this.set(Register.ICR, causes);
    this.pci.interrupt.set((causes & this.get(Register.IMS)) !== 0);
  }

  private plugIn(): PciFunction {
    const window: Device = {
      read: (offset, size) =>
        offset === IODATA ? this.read(this.state.ioAddress, size) : offset === IOADDR ? this.state.ioAddress : 0,
      write: (offset, size, value) => {
        if (offset === IOADDR) this.state.ioAddress = value & (BAR_SIZE.memory - 1);
        if (offset === IODATA) this.write(this.state.ioAddress, size, value);
      },
    };
    return this.slot.addFunction({
      name: NAME,
      ...ID,
      classCode: 0x02_00_00,
      revision: 3,
      interrupts: true,
      bars: [
        { index: 0, space: 'memory', size: BAR_SIZE.memory, target: this, registerAt: namesFrom(Register) },
        { index: 1, space: 'ports', size: BAR_SIZE.ports, target: window },
      ],
      onBusMaster: () => {
        this.transmitter.proceed();
        this.receiver.drain();
      },
    });
  }
}
