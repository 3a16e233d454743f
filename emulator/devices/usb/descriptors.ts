import { utf16Bytes } from '../../../formats/bytes';
import { struct, u16, u8 } from '../../../formats/struct';

/** The standard descriptors (USB 2.0, section 9.6, and USB 3.0, section 9.6). */

/** Numbered as xHCI does. */
export enum Speed {
  Full = 1,
  High = 3,
  Super = 4,
}

export enum TransferType {
  Bulk = 2,
  Interrupt = 3,
}

/** In an endpoint's address and in a request's type. */
export const IN = 0x80;
export const CONFIGURATION_VALUE = 1;
export const CONTROL_PACKET = { [Speed.Full]: 8, [Speed.High]: 64, [Speed.Super]: 512 };

export interface EndpointDescription {
  readonly address: number;
  readonly type: TransferType;
  readonly maxPacket: number;
  readonly interval?: number;
}

/** A device with one configuration of one interface. */
export interface UsbDescription {
  readonly speed: Speed;
  readonly vendor: number;
  readonly product: number;
  readonly name: string;
  readonly serial: string;
  readonly isSelfPowered: boolean;
  readonly deviceClass?: number;
  readonly interface: readonly [kind: number, subclass: number, protocol: number];
  /** What lies between the descriptors of the interface and of its endpoints. */
  readonly classDescriptor?: readonly number[];
  readonly endpoints: readonly EndpointDescription[];
}

enum Kind {
  Device = 1,
  Configuration = 2,
  String = 3,
  Interface = 4,
  Endpoint = 5,
  Qualifier = 6,
  ObjectStore = 15,
  Capability = 16,
  Companion = 48,
}

const Device = struct({
  ...{ bcdUSB: u16, bDeviceClass: u8, bDeviceSubClass: u8, bDeviceProtocol: u8, bMaxPacketSize0: u8 },
  ...{ idVendor: u16, idProduct: u16, bcdDevice: u16 },
  ...{ iManufacturer: u8, iProduct: u8, iSerialNumber: u8, bNumConfigurations: u8 },
});
const Configuration = struct({
  ...{ wTotalLength: u16, bNumInterfaces: u8, bConfigurationValue: u8 },
  ...{ iConfiguration: u8, bmAttributes: u8, bMaxPower: u8 },
});
const Endpoint = struct({ bEndpointAddress: u8, bmAttributes: u8, wMaxPacketSize: u16, bInterval: u8 });

const HEADER = 2;
const VERSIONS = { [Speed.Full]: 0x110, [Speed.High]: 0x200, [Speed.Super]: 0x300 };
const US_ENGLISH = [0x09, 0x04];
const MAX_STRING = 126;

export function descriptor(kind: number, body: Iterable<number>): number[] {
  const bytes = [...body];
  return [HEADER + bytes.length, kind, ...bytes];
}

/** The answer to GET_DESCRIPTOR, if the device has one. */
export function standardDescriptor(device: UsbDescription, kind: Kind, index: number): number[] | undefined {
  const { speed, name, serial } = device;
  switch (kind) {
    case Kind.Device:
      return descriptor(kind, deviceFields(device));
    case Kind.Configuration:
      return index === 0 ? configuration(device) : undefined;
    case Kind.String: {
      // Drivers know QEMU's devices by their names too.
      const texts = ['QEMU', `QEMU USB ${name}`, serial].map((text) => utf16Bytes(text.slice(0, MAX_STRING)));
      const body = [US_ENGLISH, ...texts].at(index);
      return body && descriptor(kind, body);
    }
    case Kind.Qualifier: {
      const shared = deviceFields(device).subarray(0, Device.offsetOf('idVendor'));
      return speed === Speed.High ? descriptor(kind, [...shared, 1, 0]) : undefined;
    }
    case Kind.ObjectStore:
      return speed === Speed.Super ? objectStore() : undefined;
    default:
      return undefined;
  }
}

function deviceFields({ speed, vendor, product, deviceClass = 0 }: UsbDescription): Uint8Array {
  const packet = CONTROL_PACKET[speed];
  return Device.encode({
    ...{ bcdUSB: VERSIONS[speed], bMaxPacketSize0: speed === Speed.Super ? Math.log2(packet) : packet },
    ...{ idVendor: vendor, idProduct: product, bDeviceClass: deviceClass },
    ...{ iManufacturer: 1, iProduct: 2, iSerialNumber: 3, bNumConfigurations: 1 },
  });
}

function configuration(device: UsbDescription): number[] {
  const [ALWAYS_SET, SELF_POWERED, CAN_WAKE, MILLIAMPERES_100, MAX_BURST] = [0x80, 0x40, 0x20, 50, 15];
  const { speed, endpoints, isSelfPowered, classDescriptor = [] } = device;
  const canWake = endpoints.some(({ type }) => type === TransferType.Interrupt);
  const rest = [
    ...descriptor(Kind.Interface, [0, 0, endpoints.length, ...device.interface, 0]),
    ...classDescriptor,
    ...endpoints.flatMap(({ address, type, maxPacket, interval }) => [
      ...descriptor(
        Kind.Endpoint,
        Endpoint.encode({
          bEndpointAddress: address,
          bmAttributes: type,
          wMaxPacketSize: maxPacket,
          bInterval: interval ?? 0,
        }),
      ),
      ...(speed === Speed.Super ? descriptor(Kind.Companion, [MAX_BURST, 0, 0, 0]) : []),
    ]),
  ];
  const head = Configuration.encode({
    wTotalLength: HEADER + Configuration.size + rest.length,
    bNumInterfaces: 1,
    bConfigurationValue: CONFIGURATION_VALUE,
    bmAttributes: ALWAYS_SET | (isSelfPowered ? SELF_POWERED : 0) | (canWake ? CAN_WAKE : 0),
    bMaxPower: isSelfPowered ? 0 : MILLIAMPERES_100,
  });
  return [...descriptor(Kind.Configuration, head), ...rest];
}

/** Link power management, and all speeds from full to super with their exit latencies. */
function objectStore(): number[] {
  const [USB_2_EXTENSION, SUPER_SPEED, OWN_SIZE] = [2, 3, 5];
  const capabilities = [
    descriptor(Kind.Capability, [USB_2_EXTENSION, 2, 0, 0, 0]),
    descriptor(Kind.Capability, [SUPER_SPEED, 0, 0x0e, 0, 1, 10, 32, 0]),
  ];
  const rest = capabilities.flat();
  return [...descriptor(Kind.ObjectStore, [OWN_SIZE + rest.length, 0, capabilities.length]), ...rest];
}
