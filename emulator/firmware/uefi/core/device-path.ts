import { concat, sameBytes, utf16Text } from '../../../../formats/bytes';
import { raw, struct, u16, u32, u8 } from '../../../../formats/struct';
import type { PciAddress } from '../../../devices/pci/layout';
import { encodeString, type GuestMemory } from './guest-memory';
import { demand } from './status';

/** A device path's nodes, each with its header, less the one that ends it (UEFI 2.10, section 10.3). */
export type DevicePath = Uint8Array[];

/** A node's type in the low byte, and its subtype in the high one. */
export enum NodeKind {
  Pci = 0x0101,
  MemoryMapped = 0x0301,
  HardwareVendor = 0x0401,
  Controller = 0x0501,
  Acpi = 0x0102,
  AcpiAdr = 0x0302,
  Atapi = 0x0103,
  Scsi = 0x0203,
  Usb = 0x0503,
  MessagingVendor = 0x0a03,
  Uart = 0x0e03,
  Sata = 0x1203,
  Nvme = 0x1703,
  HardDrive = 0x0104,
  CdRom = 0x0204,
  MediaVendor = 0x0304,
  File = 0x0404,
  EndInstance = 0x017f,
  End = 0xff7f,
}

export const nodeHeader = struct({ kind: u16, length: u16 });
export const nvmeFields = struct({ namespace: u32, eui64: raw(8) });
const MAX_NODES = 1024;

export function node(kind: number, data: Uint8Array = new Uint8Array()): Uint8Array {
  demand(nodeHeader.size + data.length <= 0xffff);
  return concat([nodeHeader.encode({ kind, length: nodeHeader.size + data.length }), data]);
}

export function kindOf(pathNode: Uint8Array): NodeKind {
  return nodeHeader.read(pathNode).kind;
}

export function dataOf(pathNode: Uint8Array): Uint8Array {
  return pathNode.subarray(nodeHeader.size);
}

/** A device with a compressed EISA id, such as 0x0a03 for PNP0A03. */
export function acpiNode(product: number, uid = 0): Uint8Array {
  const PNP = 0x41d0;
  const data = new Uint8Array(8);
  u32.set(data, 0, product * 0x10000 + PNP);
  u32.set(data, 4, uid);
  return node(NodeKind.Acpi, data);
}

export const Pnp = { PciRoot: 0x0a03, PcieRoot: 0x0a08, Keyboard: 0x0303, Serial: 0x0501, Floppy: 0x0604 } as const;
const pciFields = struct({ function: u8, device: u8 });

export function pciPath(address: PciAddress): DevicePath {
  return [acpiNode(Pnp.PciRoot), node(NodeKind.Pci, pciFields.encode(address))];
}

export function fileNode(path: string): Uint8Array {
  return node(NodeKind.File, encodeString(path));
}

export function fileNameOf(pathNode: Uint8Array): string {
  return utf16Text(dataOf(pathNode)).split('\0')[0];
}

export function encodePath(path: DevicePath): Uint8Array {
  return concat([...path, node(NodeKind.End)]);
}

export function readNode(memory: GuestMemory, address: number): Uint8Array {
  const { length } = memory.get(nodeHeader, address);
  demand(length >= nodeHeader.size);
  return memory.read(address, length);
}

/** Empty for a null pointer. */
export function readPath(memory: GuestMemory, address: number): DevicePath {
  const path: DevicePath = [];
  for (let at = address; at && memory.get(nodeHeader, at).kind !== NodeKind.End; at += path[path.length - 1].length) {
    demand(path.length < MAX_NODES);
    path.push(readNode(memory, at));
  }
  return path;
}

export function startsWith(path: DevicePath, prefix: DevicePath): boolean {
  return prefix.length <= path.length && prefix.every((it, index) => sameBytes(it, path[index]));
}

export function sizeOfNodes(path: DevicePath): number {
  return path.reduce((size, it) => size + it.length, 0);
}
