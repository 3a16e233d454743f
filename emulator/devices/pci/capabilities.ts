import { struct, u16, u32, u8 } from '../../../formats/struct';
import { PciRegister, PciStatus } from './registers';

export enum CapabilityId {
  PowerManagement = 0x01,
  Msi = 0x05,
  Vendor = 0x09,
  Express = 0x10,
  MsiX = 0x11,
  Sata = 0x12,
}

/** An entry of the list of capabilities (PCI Local Bus 3.0, section 6.7). */
export interface Capability {
  readonly id: CapabilityId;
  /** Its offset in the configuration space. */
  readonly at: number;
  /** What follows the id and the link. */
  readonly body: Uint8Array;
  /** The bits of the body that a driver can change. */
  readonly writable?: Uint8Array;
}

export const CAPABILITY_HEADER = 2;

export function linkCapabilities(config: Uint8Array, writable: Uint8Array, list: readonly Capability[]): void {
  let link: number = PciRegister.Capabilities;
  for (const { id, at, body, writable: bits = [] } of list) {
    config[PciRegister.Status] |= PciStatus.Capabilities;
    config[link] = at;
    config.set([id, 0, ...body], at);
    writable.fill(0, at, at + CAPABILITY_HEADER + body.length).set(bits, at + CAPABILITY_HEADER);
    link = at + 1;
  }
}

const PowerManagement = struct({ capabilities: u16, control: u16, bridge: u8, data: u8 });

/** The power state can be set, and changes nothing. */
export function powerManagement(at: number): Capability {
  const [VERSION_1_2, NO_SOFT_RESET, POWER_STATE] = [3, 8, 3];
  return {
    id: CapabilityId.PowerManagement,
    at,
    body: PowerManagement.encode({ capabilities: VERSION_1_2, control: NO_SOFT_RESET }),
    writable: PowerManagement.encode({ control: POWER_STATE }),
  };
}

const Express = struct({ capabilities: u16, deviceCapabilities: u32, deviceControl: u16 });
const EXPRESS_SIZE = 0x3c;

/** Of an endpoint that is part of the root complex, and so has no link (PCI Express Base 3.0, section 7.8). */
export function expressEndpoint(at: number): Capability {
  const [VERSION, INTEGRATED_ENDPOINT, ROLE_BASED_ERRORS] = [2, 9 << 4, 1 << 15];
  const body = new Uint8Array(EXPRESS_SIZE - CAPABILITY_HEADER);
  body.set(Express.encode({ capabilities: VERSION | INTEGRATED_ENDPOINT, deviceCapabilities: ROLE_BASED_ERRORS }));
  return { id: CapabilityId.Express, at, body, writable: Express.encode({ deviceControl: 0x7fff }) };
}
