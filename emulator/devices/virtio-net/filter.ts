import { u16, u32 } from '../../../formats/struct';
import type { Stateful } from '../../core/state';
import { VLAN_ID, vlanTagOf } from '../../network/offload';
import { castOf, isAddressedTo, MAC_SIZE } from '../../network/packets';

/** The classes of command (section 5.1.6.5). */
export enum Class {
  RX,
  MAC,
  VLAN,
  ANNOUNCE,
  GUEST_OFFLOADS = 5,
}

/** The commands of the class RX. */
const MODES = ['promiscuous', 'allMulticast', 'allUnicast', 'noMulticast', 'noUnicast', 'noBroadcast'] as const;
const MacCommand = { TABLE_SET: 0, ADDR_SET: 1 };
const VlanCommand = { ADD: 0, DEL: 1 };

function afterReset(mac: Uint8Array) {
  return {
    mac: new Uint8Array(mac),
    // As in QEMU, it takes all frames until its driver says otherwise.
    modes: { promiscuous: true } as Partial<Record<(typeof MODES)[number], boolean>>,
    listed: { unicast: [] as Uint8Array[], multicast: [] as Uint8Array[] },
    vlans: new Uint8Array((VLAN_ID + 1) / 8),
  };
}

/** Which frames the card takes, and the commands that say so. */
export class Filter implements Stateful {
  state: ReturnType<typeof afterReset>;

  constructor(private readonly mac: Uint8Array) {
    this.state = afterReset(mac);
  }

  reset(): void {
    this.state = afterReset(this.mac);
  }

  passes(frame: Uint8Array, filtersVlans: boolean): boolean {
    const { mac, modes, listed, vlans } = this.state;
    if (modes.promiscuous) return true;
    const tag = filtersVlans ? vlanTagOf(frame) : undefined;
    if (tag !== undefined && !(vlans[(tag & VLAN_ID) >> 3] & (1 << (tag & 7)))) return false;
    const cast = castOf(frame);
    if (cast === 'broadcast') return !modes.noBroadcast;
    const isListed = listed[cast].some((address) => isAddressedTo(frame, address));
    if (cast === 'multicast') return !modes.noMulticast && (!!modes.allMulticast || isListed);
    return !modes.noUnicast && (!!modes.allUnicast || isListed || isAddressedTo(frame, mac));
  }

  /** Says whether it is one that the card knows, with the right data. */
  obey(kind: Class, command: number, data: Uint8Array): boolean {
    const { state } = this;
    if (kind === Class.RX && command < MODES.length && data.length > 0) {
      state.modes[MODES[command]] = data[0] !== 0;
      return true;
    }
    if (kind === Class.MAC && command === MacCommand.ADDR_SET && data.length === MAC_SIZE) {
      state.mac.set(data);
      return true;
    }
    if (kind === Class.MAC && command === MacCommand.TABLE_SET) return this.setTables(data);
    if (kind === Class.VLAN && command <= VlanCommand.DEL && data.length >= u16.size)
      return this.setVlan(command, u16.get(data, 0));
    // There is nothing to announce, and the only set of offloads is the empty one.
    return kind === Class.ANNOUNCE || (kind === Class.GUEST_OFFLOADS && !data.some(Boolean));
  }

  private setTables(data: Uint8Array): boolean {
    const unicast = tableIn(data);
    const multicast = unicast && tableIn(data.subarray(u32.size + unicast.length * MAC_SIZE));
    if (multicast) this.state.listed = { unicast, multicast };
    return multicast !== undefined;
  }

  private setVlan(command: number, id: number): boolean {
    if (id > VLAN_ID) return false;
    if (command === VlanCommand.ADD) this.state.vlans[id >> 3] |= 1 << (id & 7);
    else this.state.vlans[id >> 3] &= ~(1 << (id & 7));
    return true;
  }
}

/** A count, and so many addresses. */
function tableIn(bytes: Uint8Array): Uint8Array[] | undefined {
  if (bytes.length < u32.size || u32.size + u32.get(bytes, 0) * MAC_SIZE > bytes.length) return undefined;
  const start = (index: number) => u32.size + index * MAC_SIZE;
  return Array.from({ length: u32.get(bytes, 0) }, (_, index) => bytes.slice(start(index), start(index + 1)));
}
