import { concat, utf8Bytes } from '../../../formats/bytes';
import { withChecksum } from '../../../formats/checksum';
import { ascii, raw, size64, struct, u16, u32, u8 } from '../../../formats/struct';
import type { CpuModel } from '../../x86/cpu-model';

/** The structures of the SMBIOS specification (DMTF DSP0134). A `u8` that is text holds a string's number, from 1. */

const EntryPoint32 = struct({
  anchor: ascii(4),
  checksum: u8,
  length: u8,
  major: u8,
  minor: u8,
  maximumStructureSize: u16,
  revision: u8,
  formatted: raw(5),
  intermediateAnchor: ascii(5),
  intermediateChecksum: u8,
  tableLength: u16,
  tableAddress: u32,
  structureCount: u16,
  bcdRevision: u8,
});
const EntryPoint64 = struct({
  anchor: ascii(5),
  checksum: u8,
  length: u8,
  major: u8,
  minor: u8,
  docrev: u8,
  revision: u8,
  reserved: u8,
  maximumSize: u32,
  tableAddress: size64,
});
const Header = struct({ type: u8, length: u8, handle: u16 });
const Bios = struct({
  vendor: u8,
  version: u8,
  segment: u16,
  releaseDate: u8,
  romSize: u8,
  characteristics: size64,
  extensions: u16,
  releases: u32,
});
const System = struct({
  manufacturer: u8,
  product: u8,
  version: u8,
  serialNumber: u8,
  uuid: raw(16),
  wakeUpType: u8,
  sku: u8,
  family: u8,
});
const Processor = struct({
  socket: u8,
  type: u8,
  family: u8,
  manufacturer: u8,
  signature: u32,
  features: u32,
  version: u8,
  voltage: u8,
  externalClock: u16,
  maxSpeed: u16,
  currentSpeed: u16,
  status: u8,
  upgrade: u8,
});
const MemoryArray = struct({
  location: u8,
  use: u8,
  errorCorrection: u8,
  maximumKib: u32,
  errorHandle: u16,
  devices: u16,
});
const MemoryDevice = struct({
  arrayHandle: u16,
  errorHandle: u16,
  totalWidth: u16,
  dataWidth: u16,
  sizeMib: u16,
  formFactor: u8,
  set: u8,
  locator: u8,
  bank: u8,
  type: u8,
  detail: u16,
});

enum Type {
  Bios = 0,
  System = 1,
  Processor = 4,
  MemoryArray = 16,
  MemoryDevice = 17,
  End = 127,
}

const OTHER = 1;
const NO_HANDLE = 0xfffe;
const DIMM_MIB = 16384;

/** The structure table, to be put at the physical address `base`, and its two entry points, for multiples of 16. */
export function smbiosTables(
  base: number,
  processors: number,
  memoryMiB: number,
  model: CpuModel,
): { table: Uint8Array; entryPoint32: Uint8Array; entryPoint64: Uint8Array } {
  const structures: Uint8Array[] = [];
  const add = (type: Type, body: Uint8Array, ...strings: string[]) => {
    const header = Header.encode({ type, length: Header.size + body.length, handle: structures.length });
    return structures.push(concat([header, body, utf8Bytes(`${strings.join('\0')}\0\0`)])) - 1;
  };

  const [NO_CHARACTERISTICS, VIRTUAL_MACHINE, POWER_SWITCH] = [8, 0x1000, 6];
  add(
    Type.Bios,
    Bios.encode({
      vendor: 1,
      version: 2,
      segment: 0xf000,
      releaseDate: 3,
      characteristics: NO_CHARACTERISTICS,
      extensions: VIRTUAL_MACHINE,
    }),
    'osdev',
    '1',
    '01/01/2026',
  );
  add(Type.System, System.encode({ manufacturer: 1, product: 2, wakeUpType: POWER_SWITCH }), 'osdev', 'Embedded PC');
  const [CENTRAL, ENABLED, MEGAHERTZ] = [3, 0x41, 1000];
  for (let id = 0; id < processors; id++) {
    const processor = {
      socket: 1,
      type: CENTRAL,
      family: OTHER,
      manufacturer: 2,
      signature: model.signature,
      maxSpeed: MEGAHERTZ,
      currentSpeed: MEGAHERTZ,
      status: ENABLED,
      upgrade: OTHER,
    };
    add(Type.Processor, Processor.encode(processor), `CPU ${id}`, 'osdev');
  }
  const [SYSTEM_MEMORY, NO_CORRECTION, DIMM, RAM] = [3, 3, 9, 7];
  const dimms = Math.ceil(memoryMiB / DIMM_MIB);
  const arrayHandle = add(
    Type.MemoryArray,
    MemoryArray.encode({
      location: OTHER,
      use: SYSTEM_MEMORY,
      errorCorrection: NO_CORRECTION,
      maximumKib: 1024 * memoryMiB,
      errorHandle: NO_HANDLE,
      devices: dimms,
    }),
  );
  for (let dimm = 0; dimm < dimms; dimm++) {
    add(
      Type.MemoryDevice,
      MemoryDevice.encode({
        arrayHandle,
        errorHandle: NO_HANDLE,
        totalWidth: 64,
        dataWidth: 64,
        sizeMib: Math.min(DIMM_MIB, memoryMiB - dimm * DIMM_MIB),
        formFactor: DIMM,
        locator: 1,
        type: RAM,
        detail: 2,
      }),
      `DIMM ${dimm}`,
    );
  }
  add(Type.End, new Uint8Array(0));

  const table = concat(structures);
  const entryPoint32 = EntryPoint32.encode({
    anchor: '_SM_',
    length: EntryPoint32.size,
    major: 2,
    minor: 8,
    maximumStructureSize: Math.max(...structures.map(({ length }) => length)),
    intermediateAnchor: '_DMI_',
    tableLength: table.length,
    tableAddress: base,
    structureCount: structures.length,
    bcdRevision: 0x28,
  });
  withChecksum(
    entryPoint32,
    EntryPoint32.offsetOf('intermediateChecksum'),
    EntryPoint32.offsetOf('intermediateAnchor'),
  );
  const entryPoint64 = EntryPoint64.encode({
    anchor: '_SM3_',
    length: EntryPoint64.size,
    major: 3,
    revision: 1,
    maximumSize: table.length,
    tableAddress: base,
  });
  return {
    table,
    entryPoint32: withChecksum(entryPoint32, EntryPoint32.offsetOf('checksum')),
    entryPoint64: withChecksum(entryPoint64, EntryPoint64.offsetOf('checksum')),
  };
}
