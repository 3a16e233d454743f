import { concat } from '../../../formats/bytes';
import { withChecksum } from '../../../formats/checksum';
import { alignUp, ascii, raw, size64, struct, u16, u32, u8 } from '../../../formats/struct';
import { HPET_BASE, HPET_ID } from '../../devices/timers/hpet';
import { IO_APIC_BASE } from '../../devices/interrupts/io-apic';
import { LOCAL_APIC_BASE } from '../../devices/interrupts/local-apic';
import { pciIrqs } from '../../devices/pci/layout';
import { POWER } from '../../devices/chipset/power';
import { CENTURY_REGISTER } from '../../devices/timers/rtc';
import type { Pc } from '../../boards/pc';
import { definitionBlock } from './dsdt';

/** The structures of ACPI 6.5, section 5.2. */

const Rsdp = struct({
  signature: ascii(8),
  checksum: u8,
  oemId: ascii(6, ' '),
  revision: u8,
  rsdtAddress: u32,
  length: u32,
  xsdtAddress: size64,
  extendedChecksum: u8,
  reserved: raw(3),
});
const Header = struct({
  signature: ascii(4),
  length: u32,
  revision: u8,
  checksum: u8,
  oemId: ascii(6, ' '),
  oemTableId: ascii(8, ' '),
  oemRevision: u32,
  creatorId: ascii(4),
  creatorRevision: u32,
});
const GenericAddress = struct({ space: u8, bitWidth: u8, bitOffset: u8, accessSize: u8, address: size64 });
/** The first of the tables. */
export const Facs = struct({
  signature: ascii(4),
  length: u32,
  hardwareSignature: u32,
  wakingVector: u32,
  rest: raw(48),
});

const Fadt = struct({
  firmwareCtrl: u32,
  dsdt: u32,
  reserved: u8,
  preferredPmProfile: u8,
  sciInt: u16,
  smiCmd: u32,
  acpiEnable: u8,
  acpiDisable: u8,
  s4BiosReq: u8,
  pstateCnt: u8,
  pm1aEvtBlk: u32,
  pm1bEvtBlk: u32,
  pm1aCntBlk: u32,
  pm1bCntBlk: u32,
  pm2CntBlk: u32,
  pmTmrBlk: u32,
  gpe0Blk: u32,
  gpe1Blk: u32,
  pm1EvtLen: u8,
  pm1CntLen: u8,
  pm2CntLen: u8,
  pmTmrLen: u8,
  gpe0BlkLen: u8,
  gpe1BlkLen: u8,
  gpe1Base: u8,
  cstCnt: u8,
  pLvl2Lat: u16,
  pLvl3Lat: u16,
  flushSize: u16,
  flushStride: u16,
  dutyOffset: u8,
  dutyWidth: u8,
  dayAlrm: u8,
  monAlrm: u8,
  century: u8,
  iapcBootArch: u16,
  reserved2: u8,
  flags: u32,
  resetReg: GenericAddress,
  resetValue: u8,
  reserved3: raw(3),
  xFirmwareCtrl: size64,
  xDsdt: size64,
  xPm1aEvtBlk: GenericAddress,
  xPm1bEvtBlk: GenericAddress,
  xPm1aCntBlk: GenericAddress,
  xPm1bCntBlk: GenericAddress,
  xPm2CntBlk: GenericAddress,
  xPmTmrBlk: GenericAddress,
  xGpe0Blk: GenericAddress,
  xGpe1Blk: GenericAddress,
});

const Madt = struct({ localApicAddress: u32, flags: u32 });
const MadtProcessor = struct({ processorUid: u8, apicId: u8, flags: u32 });
const MadtIoApic = struct({ id: u8, reserved: u8, address: u32, interruptBase: u32 });
const MadtOverride = struct({ bus: u8, source: u8, interrupt: u32, flags: u16 });
const MadtNmi = struct({ processorUid: u8, flags: u16, lint: u8 });
const Hpet = struct({ blockId: u32, address: GenericAddress, number: u8, minimumTick: u16, pageProtection: u8 });
const Mcfg = struct({ reserved: raw(8), base: size64, segment: u16, firstBus: u8, lastBus: u8, reserved2: u32 });

const OEM = 'OSDEV';
const RSDP_1_SIZE = 20;
const [SYSTEM_MEMORY, SYSTEM_IO] = [0, 1];

/** Room enough for the tables of any machine. */
export const ACPI_TABLES_SIZE = 0x3000;

/** The tables, to be put at the page-aligned physical address `base`; and the RSDP, to be put at any multiple of 16. */
export function acpiTables(base: number, pc: Pc): { tables: Uint8Array; rsdp: Uint8Array } {
  const tables = new Uint8Array(ACPI_TABLES_SIZE);
  let end = 0;
  const place = (bytes: Uint8Array) => {
    const offset = end;
    tables.set(bytes, offset);
    end = alignUp(offset + bytes.length, 16);
    return base + offset;
  };

  const facs = place(Facs.encode({ signature: 'FACS', length: Facs.size }));
  const dsdt = place(table('DSDT', 1, definitionBlock(pc)));
  const entries = [
    fadt(facs, dsdt),
    madt(pc),
    table('HPET', 1, Hpet.encode({ blockId: HPET_ID, address: located(SYSTEM_MEMORY, HPET_BASE, 8) })),
    table('MCFG', 1, Mcfg.encode({ base: pc.description.pci.ecam.base, lastBus: 0xff })),
  ].map(place);
  const rsdp = Rsdp.encode({
    signature: 'RSD PTR ',
    oemId: OEM,
    revision: 2,
    length: Rsdp.size,
    rsdtAddress: place(table('RSDT', 1, ...entries.map((address) => struct({ address: u32 }).encode({ address })))),
    xsdtAddress: place(table('XSDT', 1, ...entries.map((address) => struct({ address: size64 }).encode({ address })))),
  });
  withChecksum(rsdp, Rsdp.offsetOf('checksum'), 0, RSDP_1_SIZE);
  return { tables, rsdp: withChecksum(rsdp, Rsdp.offsetOf('extendedChecksum')) };
}

/** The RSDP of ACPI 1.0. With revision 2, its reader would look for an XSDT beyond its end. */
export function firstRevisionOf(rsdp: Uint8Array): Uint8Array {
  const old = Rsdp.encode({ ...Rsdp.read(rsdp), revision: 0, checksum: 0 }).subarray(0, RSDP_1_SIZE);
  return withChecksum(old, Rsdp.offsetOf('checksum'));
}

function table(signature: string, revision: number, ...parts: Uint8Array[]): Uint8Array {
  const body = concat(parts);
  const identity = { oemId: OEM, oemTableId: `${OEM} PC`, oemRevision: 1, creatorId: 'OSDV', creatorRevision: 1 };
  const header = Header.encode({ signature, revision, length: Header.size + body.length, ...identity });
  return withChecksum(concat([header, body]), Header.offsetOf('checksum'));
}

function located(space: number, address: number, bytes: number) {
  return { space, bitWidth: 8 * bytes, bitOffset: 0, accessSize: 0, address };
}

function fadt(facs: number, dsdt: number): Uint8Array {
  const [LEGACY_DEVICES, HAS_8042] = [1, 2];
  const [WBINVD, PROC_C1, NO_POWER_BUTTON, NO_SLEEP_BUTTON, RESET_REGISTER] = [1 << 0, 1 << 2, 1 << 4, 1 << 5, 1 << 10];
  const UNSUPPORTED_LATENCY = 0xfff;
  const port = (address: number, bytes: number) => located(SYSTEM_IO, address, bytes);
  return table(
    'FACP',
    3,
    Fadt.encode({
      firmwareCtrl: facs,
      dsdt,
      xDsdt: dsdt,
      sciInt: POWER.irq,
      smiCmd: POWER.commandPort,
      acpiEnable: POWER.enableAcpi,
      acpiDisable: POWER.disableAcpi,
      pm1aEvtBlk: POWER.events,
      pm1EvtLen: 4,
      xPm1aEvtBlk: port(POWER.events, 4),
      pm1aCntBlk: POWER.control,
      pm1CntLen: 2,
      xPm1aCntBlk: port(POWER.control, 2),
      pmTmrBlk: POWER.timer,
      pmTmrLen: 4,
      xPmTmrBlk: port(POWER.timer, 4),
      pLvl2Lat: UNSUPPORTED_LATENCY,
      pLvl3Lat: UNSUPPORTED_LATENCY,
      century: CENTURY_REGISTER,
      iapcBootArch: LEGACY_DEVICES | HAS_8042,
      flags: WBINVD | PROC_C1 | NO_POWER_BUTTON | NO_SLEEP_BUTTON | RESET_REGISTER,
      resetReg: port(POWER.resetPort, 1),
      resetValue: POWER.resetValue,
    }),
  );
}

function madt({ processorCount, description }: Pc): Uint8Array {
  const [PROCESSOR, IO_APIC, OVERRIDE, NMI] = [0, 1, 2, 4];
  const [HAS_PIC, ENABLED, LEVEL_ACTIVE_HIGH, ALL_PROCESSORS] = [1, 1, 0xd, 0xff];
  const entry = (type: number, body: Uint8Array) => new Uint8Array([type, 2 + body.length, ...body]);
  return table(
    'APIC',
    1,
    Madt.encode({ localApicAddress: LOCAL_APIC_BASE, flags: HAS_PIC }),
    ...Array.from({ length: processorCount }, (_, id) =>
      entry(PROCESSOR, MadtProcessor.encode({ processorUid: id, apicId: id, flags: ENABLED })),
    ),
    entry(IO_APIC, MadtIoApic.encode({ address: IO_APIC_BASE })),
    entry(OVERRIDE, MadtOverride.encode({ source: 0, interrupt: 2 })),
    ...[...new Set([POWER.irq, ...pciIrqs(description.pci)])].map((irq) =>
      entry(OVERRIDE, MadtOverride.encode({ source: irq, interrupt: irq, flags: LEVEL_ACTIVE_HIGH })),
    ),
    entry(NMI, MadtNmi.encode({ processorUid: ALL_PROCESSORS, lint: 1 })),
  );
}
