import { concat } from '../../../../formats/bytes';
import { crc32 } from '../../../../formats/crc32';
import { guid as guidField } from '../../../../formats/gpt';
import { ascii, size64, struct, u32, u64 } from '../../../../formats/struct';
import { MemoryType } from './allocator';
import type { Core } from './core';
import { encodeArray, encodeString, POINTER_SIZE } from './guest-memory';
import { demand, Status } from './status';

// UEFI 2.10, chapter 4.

const tableHeader = struct({ signature: ascii(8), revision: u32, headerSize: u32, crc32: u32, reserved: u32 });

const systemTable = struct({
  header: tableHeader,
  firmwareVendor: size64,
  firmwareRevision: size64,
  consoleInHandle: size64,
  conIn: size64,
  consoleOutHandle: size64,
  conOut: size64,
  standardErrorHandle: size64,
  stdErr: size64,
  runtimeServices: size64,
  bootServices: size64,
  numberOfTableEntries: size64,
  configurationTable: size64,
});

const configurationEntry = struct({ guid: guidField, table: size64 });
const UEFI_2_7 = 0x20046;
const MAX_CONFIGURATION_TABLES = 128;

export type SystemTableFields = Parameters<typeof systemTable.encode>[0];

/** The system table, and the tables that hang from it. */
export class SystemTable {
  readonly address: number;
  private readonly configuration = new Map<string, number>();

  constructor(private readonly core: Core) {
    const { allocator } = core;
    const table = systemTable.encode({
      header: header('IBI SYST', systemTable.size),
      firmwareVendor: allocator.store(encodeString('osdev'), MemoryType.RuntimeServicesData),
      firmwareRevision: 0x10000,
      configurationTable: allocator.pool(
        MAX_CONFIGURATION_TABLES * configurationEntry.size,
        MemoryType.RuntimeServicesData,
      ),
    });
    this.address = allocator.store(table, MemoryType.RuntimeServicesData);
  }

  update(fields: SystemTableFields): void {
    this.core.memory.set(systemTable, this.address, fields);
    this.seal(this.address);
  }

  setServices(boot: number[], runtime: number[]): void {
    this.update({
      bootServices: this.storeServices('BOOTSERV', boot, MemoryType.BootServicesCode),
      runtimeServices: this.storeServices('RUNTSERV', runtime, MemoryType.RuntimeServicesData),
    });
  }

  /** A null table removes the entry. */
  setConfigurationTable(guid: string, table: number): void {
    const { configuration } = this;
    demand(guid);
    demand(configuration.has(guid) || configuration.size < MAX_CONFIGURATION_TABLES, Status.OutOfResources);
    if (table) configuration.set(guid, table);
    else demand(configuration.delete(guid), Status.NotFound);
    const entries = [...configuration].map(([guid, table]) => ({ guid, table }));
    const { configurationTable } = this.core.memory.get(systemTable, this.address);
    this.core.memory.write(configurationTable, encodeArray(configurationEntry, entries));
    this.update({ numberOfTableEntries: entries.length });
  }

  removeBootServices(): void {
    const handles = { consoleInHandle: 0, consoleOutHandle: 0, standardErrorHandle: 0 };
    this.update({ ...handles, conIn: 0, conOut: 0, stdErr: 0, bootServices: 0 });
  }

  /** Rewrites the pointers that an operating system follows, for SetVirtualAddressMap. */
  convertPointers(convert: (address: bigint) => bigint): void {
    const { memory } = this.core;
    const convertAt = (at: number) => memory.set(u64, at, convert(memory.get(u64, at)));
    const { runtimeServices } = memory.get(systemTable, this.address);
    const size = this.sizeOf(runtimeServices);
    for (let offset = tableHeader.size; offset < size; offset += POINTER_SIZE) convertAt(runtimeServices + offset);
    this.seal(runtimeServices);
    for (const field of ['firmwareVendor', 'runtimeServices', 'configurationTable'] as const) {
      convertAt(this.address + systemTable.offsetOf(field));
    }
    this.seal(this.address);
  }

  private storeServices(signature: string, stubs: number[], type: MemoryType): number {
    const fields = header(signature, tableHeader.size + stubs.length * POINTER_SIZE);
    const address = this.core.allocator.store(concat([tableHeader.encode(fields), encodeArray(size64, stubs)]), type);
    this.seal(address);
    return address;
  }

  private sizeOf(table: number): number {
    return Math.min(this.core.memory.get(tableHeader, table).headerSize, 0x1000);
  }

  private seal(table: number): void {
    const { memory } = this.core;
    memory.set(tableHeader, table, { crc32: 0 });
    memory.set(tableHeader, table, { crc32: crc32(memory.read(table, this.sizeOf(table))) });
  }
}

function header(signature: string, headerSize: number) {
  return { signature, revision: UEFI_2_7, headerSize, crc32: 0, reserved: 0 };
}
