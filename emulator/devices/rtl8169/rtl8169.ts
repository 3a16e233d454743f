import { i32, u16 } from '../../../formats/struct';
import { hex } from '../../../messages/hex';
import { MAC_SIZE } from '../../network/packets';
import { GIGABIT_PHY, Mii } from '../ethernet/phy';
import { networkCard } from '../pci/network-card';
import type { Slot } from '../pci/slot';
import { type CardIdentity, isIn, RealtekCard } from '../realtek/card';
import { Register } from '../realtek/registers';
import type { SizeLimit } from '../realtek/transmitter';
import { Own } from './registers';

const RTL8169S = {
  name: 'RTL8169' as const,
  revision: 0x10,
  phy: {
    ...GIGABIT_PHY,
    readOnly: { ...GIGABIT_PHY.readOnly, [Mii.Id1]: 0x001c, [Mii.Id2]: 0xc910 },
    pageRegister: 31,
  },
  version: { mask: 0x7c80_0000, value: 0x0080_0000 },
  own: Own,
  loopback: 1,
  lengthBits: 14,
};

/** The PCI Express members of the family have their memory BAR third, and drivers look for it there. */
const EXPRESS_IDS = [0x8161, 0x8168];
const PHYAR_FLAG = 1 << 31;
const MTPS = { mask: 0x3f, unit: 128 };

export const rtl8169 = networkCard((slot, identity: CardIdentity, send) => new Rtl8169(slot, identity, send));

/** Realtek's gigabit Ethernet controller. */
export class Rtl8169 extends RealtekCard {
  constructor(slot: Slot, identity: CardIdentity, send: (frame: Uint8Array) => void) {
    super(slot, { ...RTL8169S, memoryBar: EXPRESS_IDS.includes(identity.device) ? 2 : 1 }, identity, send);
  }

  /** A driver that leaves MTPS alone, as iPXE does, gets the most. */
  protected get transmitLimit(): SizeLimit {
    return { bytes: (this.registers[Own.MTPS] & MTPS.mask || MTPS.mask) * MTPS.unit, by: 'MTPS (0xec)' };
  }

  /** The datasheet gives RMS 14 bits, but Linux writes 16384 to turn the filter off, and the chips take that. */
  protected get receiveLimit(): SizeLimit {
    return { bytes: u16.get(this.registers, Own.RMS), by: 'RMS (0xda)' };
  }

  protected showStatus(): void {
    this.registers[Own.PHYStatus] = this.parts.phy.state.link;
  }

  protected override writeByte(offset: Own, value: number): void {
    const isConfig = offset >= Own.Config0 && offset <= Own.Config5;
    if ((isConfig || isIn(offset, Register.IDR0, MAC_SIZE)) && !this.isUnlocked) {
      const name = isConfig ? `Config${offset - Own.Config0} (${hex(offset)})` : 'the MAC address';
      return this.complain(`a write to ${name} was ignored, because it is locked. Write 0xc0 to 9346CR (0x50) first.`);
    }
    if (offset === Own.TPPoll) return this.poll(value);
    super.writeByte(offset, value);
    if (isIn(offset, Own.PHYAR + 3, 1)) this.accessPhy();
  }

  /** The flag says whether to write, and flips when the access is done. */
  private accessPhy(): void {
    const { phy } = this.parts;
    const request = i32.get(this.registers, Own.PHYAR);
    const register = (request >> 16) & 0x1f;
    if (request & PHYAR_FLAG) phy.write(register, request & 0xffff);
    i32.set(this.registers, Own.PHYAR, (~request & PHYAR_FLAG) | (register << 16) | phy.read(register));
  }
}
