import { Cr0 } from '../x86/architecture';
import { Delivery } from '../devices/interrupts/apic-bus';
import { ApicRegister, LOCAL_APIC_BASE } from '../devices/interrupts/local-apic';
import { pciIrqs } from '../devices/pci/layout';
import { POWER } from '../devices/chipset/power';
import type { Pc } from '../boards/pc';

const FLOPPY_TYPES = 0x10;

/**
 * What every firmware does first: caches on, the PIC at vectors 0x08 and 0x70 with all inputs masked, the boot
 * processor's APIC passing the PIC's interrupts through ("virtual wire"), and the floppy drives' types in the CMOS.
 */
export function initializeChipset({ ports, memory, processors, description, drives, rtc }: Pc): void {
  const write = (port: number, ...values: number[]) => values.forEach((value) => ports.write(port, 1, value));
  const writeApic = (register: ApicRegister, value: number) =>
    memory.writeNumber(LOCAL_APIC_BASE + 16 * register, 4, value);
  const [ICW1, ICW4, ALL_MASKED] = [0x11, 0x01, 0xff];
  processors[0].state.cr0 &= ~(Cr0.CD | Cr0.NW);
  write(0x20, ICW1);
  write(0x21, 0x08, 0x04, ICW4, ALL_MASKED);
  write(0xa0, ICW1);
  write(0xa1, 0x70, 0x02, ICW4, ALL_MASKED);
  ports.write(
    0x4d0,
    2,
    [POWER.irq, ...pciIrqs(description.pci)].reduce((levelTriggered, irq) => levelTriggered | (1 << irq), 0),
  );
  writeApic(ApicRegister.SpuriousVector, 0x1ff);
  writeApic(ApicRegister.Lint0, Delivery.External << 8);
  writeApic(ApicRegister.Lint1, Delivery.Nmi << 8);
  for (const { disk, bay } of drives)
    if (bay.bus === 'floppy') rtc.state.cmos[FLOPPY_TYPES] |= (disk.format?.driveType ?? 0) << (bay.unit === 0 ? 4 : 0);
}
