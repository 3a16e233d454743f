import { concat } from '../../../formats/bytes';
import { withChecksum } from '../../../formats/checksum';
import { ascii, raw, struct, u16, u32, u8 } from '../../../formats/struct';
import { IO_APIC_BASE, IO_APIC_VERSION } from '../../devices/interrupts/io-apic';
import { LOCAL_APIC_BASE } from '../../devices/interrupts/local-apic';
import type { PciBus } from '../../devices/pci/bus';
import { pciIrqs } from '../../devices/pci/layout';
import { PciRegister } from '../../devices/pci/registers';
import type { Pc } from '../../boards/pc';

/** The structures of the MultiProcessor Specification 1.4, chapter 4. */

const FloatingPointer = struct({
  signature: ascii(4),
  table: u32,
  paragraphs: u8,
  revision: u8,
  checksum: u8,
  features: raw(5),
});
const Header = struct({
  signature: ascii(4),
  length: u16,
  revision: u8,
  checksum: u8,
  oemId: ascii(8, ' '),
  productId: ascii(12, ' '),
  oemTable: raw(6),
  entryCount: u16,
  localApicAddress: u32,
  extendedTable: raw(4),
});
const Processor = struct({ type: u8, apicId: u8, version: u8, flags: u8, signature: u32, features: u32, rest: raw(8) });
const Bus = struct({ type: u8, id: u8, name: ascii(6, ' ') });
const IoApic = struct({ type: u8, id: u8, version: u8, flags: u8, address: u32 });
const Interrupt = struct({ type: u8, kind: u8, flags: u16, bus: u8, source: u8, apicId: u8, pin: u8 });

enum Entry {
  Processor,
  Bus,
  IoApic,
  IoInterrupt,
  LocalInterrupt,
}

const REVISION = 4;
const [PCI_BUS, ISA_BUS] = [0, 1];
const [ENABLED, BOOT_PROCESSOR] = [1, 2];
const [NMI, EXTERNAL] = [1, 3];
const [ACTIVE_HIGH, ALL_APICS, LOCAL_APIC_VERSION, FPU_AND_APIC, CASCADE] = [1, 0xff, 0x14, 0x201, 2];

/** The floating pointer and then the table, to be put at `base`, which is a multiple of 16. */
export function mpTables(base: number, { processorCount, pci, description, running }: Pc): Uint8Array {
  const isaIrqs = [...Array(16).keys()].filter((irq) => irq !== CASCADE && !pciIrqs(description.pci).includes(irq));
  const entries = [
    ...Array.from({ length: processorCount }, (_, apicId) =>
      Processor.encode({
        type: Entry.Processor,
        apicId,
        version: LOCAL_APIC_VERSION,
        flags: apicId === 0 ? ENABLED | BOOT_PROCESSOR : ENABLED,
        signature: running.model.signature,
        features: FPU_AND_APIC,
      }),
    ),
    Bus.encode({ type: Entry.Bus, id: PCI_BUS, name: 'PCI' }),
    Bus.encode({ type: Entry.Bus, id: ISA_BUS, name: 'ISA' }),
    IoApic.encode({ type: Entry.IoApic, version: IO_APIC_VERSION, flags: ENABLED, address: IO_APIC_BASE }),
    ...pciInterrupts(pci),
    ...isaIrqs.map((source) => Interrupt.encode({ type: Entry.IoInterrupt, bus: ISA_BUS, source, pin: source || 2 })),
    Interrupt.encode({ type: Entry.LocalInterrupt, kind: EXTERNAL, bus: ISA_BUS, pin: 0 }),
    Interrupt.encode({ type: Entry.LocalInterrupt, kind: NMI, bus: ISA_BUS, apicId: ALL_APICS, pin: 1 }),
  ];
  const body = concat(entries);
  const header = Header.encode({
    signature: 'PCMP',
    length: Header.size + body.length,
    revision: REVISION,
    oemId: 'OSDEV',
    productId: 'OSDEV PC',
    entryCount: entries.length,
    localApicAddress: LOCAL_APIC_BASE,
  });
  const table = base + FloatingPointer.size;
  const pointer = FloatingPointer.encode({ signature: '_MP_', table, paragraphs: 1, revision: REVISION });
  return concat([
    withChecksum(pointer, FloatingPointer.offsetOf('checksum')),
    withChecksum(concat([header, body]), Header.offsetOf('checksum')),
  ]);
}

function pciInterrupts(pci: PciBus): Uint8Array[] {
  return [...pci.functions].flatMap(([address, found]) => {
    const [irq, pin] = [found.read(PciRegister.InterruptLine, 1), found.read(PciRegister.InterruptPin, 1)];
    const source = ((address >> 3) << 2) | (pin - 1);
    return pin ? Interrupt.encode({ type: Entry.IoInterrupt, flags: ACTIVE_HIGH, bus: PCI_BUS, source, pin: irq }) : [];
  });
}
