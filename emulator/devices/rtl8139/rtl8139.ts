import { u16 } from '../../../formats/struct';
import { hex } from '../../../messages/hex';
import type { Clock, Timer } from '../../core/clock';
import { MAC_SIZE } from '../../network/packets';
import { FAST_PHY, Link, Mii } from '../ethernet/phy';
import { networkCard } from '../pci/network-card';
import type { Slot } from '../pci/slot';
import { type ChipModel, isIn, RealtekCard } from '../realtek/card';
import type { Arrival } from '../realtek/receiver';
import { ChipCommand, CPlusCommand, Register } from '../realtek/registers';
import type { SizeLimit } from '../realtek/transmitter';
import { ReceiveBuffer } from './receive-buffer';
import { BUFE, Own } from './registers';
import { SENDING_TIME, SLOTS, TransmitSlots } from './transmit-slots';
import type { Exhibit } from '../../core/exhibit';

const RTL8139C_PLUS: ChipModel = {
  name: 'RTL8139',
  revision: 0x20,
  memoryBar: 1,
  phy: FAST_PHY,
  version: { mask: 0x7cc0_0000, value: 0x7480_0000 },
  own: Own,
  loopback: 3,
  lengthBits: 13,
};

const PHY_REGISTERS = [
  [Own.BMCR, Mii.Control],
  [Own.BMSR, Mii.Status],
  [Own.ANAR, Mii.Advertisement],
  [Own.ANLPAR, Mii.Partner],
  [Own.ANER, Mii.Expansion],
] as const;

/** The registers that 9346CR locks, with their writable bits. */
const LOCKED: Readonly<Record<number, number | undefined>> = {
  [Own.Config0]: 0x00,
  [Own.Config1]: 0xf3,
  [Own.Config3]: 0x70,
  [Own.Config4]: 0xf5,
};

/** From the first to just after the last. The rest must not keep a value: that is how iPXE tells it from an RTL8169. */
const WRITABLE = [
  [Register.IDR0, Own.RBSTART + 4],
  [Register.CR, Own.CBR],
  [Register.IMR, Own.TCTR],
  [Register.MPC, Own.Config0],
  [Own.TimerInt, Own.MSR],
  [Own.MULINT, Own.RERID],
  [Own.Config5, Own.TPPoll],
  [Register.CPlusCR, Register.CPlusCR + 2],
  [Register.RDSAR, Own.ETTHR + 1],
];

/** In Config1: both BARs are there. */
const MAPPED = 0x0c;
const MSR = { LINKB: 0x04, SPEED_10: 0x08, AuxStatus: 0x10, flowControl: 0xc0 };
const CSCR = { usual: 0x0370, linkIsUp: 0x0400 };
const LIMIT: SizeLimit = { bytes: 4096, by: 'the card' };

export const rtl8139 = networkCard((slot, { mac }: { readonly mac: Uint8Array }, send) => new Rtl8139(slot, mac, send));

/** Realtek's Fast Ethernet controller, as an RTL8139C+: it has plain buffers until C+CR turns on its descriptors. */
export class Rtl8139 extends RealtekCard {
  declare readonly parts: RealtekCard['parts'] & { slots: TransmitSlots; polled: Timer };
  private readonly buffer = new ReceiveBuffer(this);
  private readonly clock: Clock;

  constructor(slot: Slot, mac: Uint8Array, send: (frame: Uint8Array) => void) {
    super(slot, RTL8139C_PLUS, { vendor: 0x10ec, device: 0x8139, mac }, send);
    this.clock = slot.clock;
    this.parts.slots = new TransmitSlots(this, slot.clock, (frame) => this.transmit(frame));
    this.parts.polled = slot.clock.timer('RTL8139 poll', () => this.servePoll());
    this.registers[Own.Config1] = MAPPED;
    this.registers[Own.RERID] = RTL8139C_PLUS.revision;
    this.command(ChipCommand.RST);
  }

  protected get transmitLimit(): SizeLimit {
    return LIMIT;
  }

  protected get receiveLimit(): SizeLimit {
    return LIMIT;
  }

  protected showStatus(): void {
    const { registers } = this;
    const { phy, slots } = this.parts;
    registers[Register.CR] = (registers[Register.CR] & ~BUFE) | (this.buffer.isEmpty ? BUFE : 0);
    const link = (phy.isUp ? 0 : MSR.LINKB) | (phy.state.link & Link.Speed10 ? MSR.SPEED_10 : 0);
    registers[Own.MSR] = MSR.flowControl | MSR.AuxStatus | link;
    u16.set(registers, Own.CSCR, CSCR.usual | (phy.isUp ? CSCR.linkIsUp : 0));
    for (const [offset, register] of PHY_REGISTERS) u16.set(registers, offset, phy.read(register));
    slots.summarise();
  }

  protected override writeByte(offset: number, value: number): void {
    const { registers, parts } = this;
    const phyRegister = PHY_REGISTERS.find(([first]) => isIn(offset, first, 2));
    if (phyRegister) return this.writePhy(phyRegister[1], 8 * (offset - phyRegister[0]), value);
    if (offset in LOCKED) return this.configure(offset, value);
    if (isIn(offset, Own.TPPoll, 1)) return this.notePoll(value);
    if (isIn(offset, Own.TSD0, 4 * SLOTS) && !this.uses(CPlusCommand.TE)) {
      registers[offset] = value;
      if (offset % 4 === 3 && this.canTransmit()) parts.slots.start((offset - Own.TSD0) >> 2);
      return;
    }
    if (isIn(offset, Register.IDR0, MAC_SIZE) && !this.isUnlocked && value !== registers[offset]) {
      this.complain(
        'the MAC address was written while it is locked, which only QEMU allows. Write 0xc0 to 9346CR (0x50) first.',
      );
    }
    if (WRITABLE.some(([first, end]) => offset >= first && offset < end)) super.writeByte(offset, value);
    if (isIn(offset, Own.CAPR + 1, 1)) parts.receiver.drain();
  }

  protected override command(value: number): void {
    super.command(value);
    const { registers, parts } = this;
    if (!(registers[Register.CR] & ChipCommand.RE)) this.buffer.rewind();
    if (!(value & ChipCommand.RST)) return;
    parts.slots.reset();
    parts.polled.cancel();
    registers[Own.TPPoll] = 0;
    u16.set(registers, Register.CPlusCR, 0);
  }

  protected override store(frame: Arrival): boolean {
    return this.uses(CPlusCommand.RE) ? super.store(frame) : this.buffer.store(frame);
  }

  override usesRing(register: Register): boolean {
    return this.uses(register === Register.RDSAR ? CPlusCommand.RE : CPlusCommand.TE);
  }

  override exhibit(): Exhibit {
    return { ...super.exhibit(), rings: this.uses(CPlusCommand.RE) ? [] : [this.buffer.exhibited] };
  }

  private uses(descriptors: CPlusCommand): boolean {
    return (this.registers[Register.CPlusCR] & descriptors) !== 0;
  }

  private notePoll(value: number): void {
    if (!this.uses(CPlusCommand.TE)) {
      return this.complain('TPPoll (0xd9) was ignored, because descriptors are off. Set bit 0 of C+CR (0xe0).');
    }
    if (!this.registers[Own.TPPoll]) this.parts.polled.set(this.clock.now + SENDING_TIME);
    this.registers[Own.TPPoll] |= value;
  }

  private servePoll(): void {
    const wanted = this.registers[Own.TPPoll];
    this.registers[Own.TPPoll] = 0;
    this.poll(wanted);
  }

  private writePhy(register: Mii, shift: number, value: number): void {
    const { phy } = this.parts;
    phy.write(register, (phy.read(register) & ~(0xff << shift)) | (value << shift));
  }

  /** Many drivers begin by writing 0 to Config1 while it is locked, which would have changed nothing. */
  private configure(offset: number, value: number): void {
    const changed = (this.registers[offset] ^ value) & (LOCKED[offset] ?? 0);
    if (this.isUnlocked) this.registers[offset] ^= changed;
    else if (changed && value) {
      const name = `${Own[offset]} (${hex(offset)})`;
      this.complain(`a write to ${name} was ignored, because it is locked. Write 0xc0 to 9346CR (0x50) first.`);
    }
  }
}
