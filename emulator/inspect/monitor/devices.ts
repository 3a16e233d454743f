import { hex } from '../../../messages/hex';
import type { Pc } from '../../boards/pc';
import { deliveryOf, Delivery, Message } from '../../devices/interrupts/apic-bus';
import { IO_APIC_PINS } from '../../devices/interrupts/io-apic';
import { digits } from './digits';

/** QEMU's `info pci`. */
export function pciFunctions({ pci }: Pc): string[] {
  return [...pci.functions]
    .sort(([a], [b]) => a - b)
    .flatMap(([key, found]) => {
      const { name, vendor, device, bars = [] } = found.description;
      return [
        `  Bus  0, device ${String(key >> 3).padStart(3)}, function ${key & 7}:`,
        `    ${name}: PCI device ${digits(vendor, 4)}:${digits(device, 4)}`,
        ...(found.link ? [`      IRQ ${found.link.irq}, pin A`] : []),
        ...bars.map((bar) => {
          const base = found.addressOf(bar);
          const kind = { ports: 'I/O', memory: 'memory', prefetchable: 'prefetchable memory' }[bar.space];
          return `      BAR${bar.index}: ${kind} at ${hex(base)} [${hex(base + bar.size - 1)}].`;
        }),
      ];
    });
}

/** QEMU's `info pic`. */
export function interruptControllers({ pic, ioApic }: Pc): string[] {
  const pins = Array.from({ length: IO_APIC_PINS }, (_, pin) => {
    const [low, high] = ioApic.state.table.subarray(2 * pin);
    return [
      `  pin ${String(pin).padEnd(2)} 0x${digits(high, 8)}${digits(low, 8)} dest=${high >>> 24}`,
      `vec=${String(low & Message.Vector).padEnd(3)}`,
      low & Message.ActiveLow ? 'active-lo' : 'active-hi',
      low & Message.LevelTriggered ? 'level' : 'edge ',
      low & Message.Masked ? 'masked' : '      ',
      (Delivery[deliveryOf(low)] ?? 'reserved').toLowerCase().padEnd(6),
      low & Message.Logical ? 'logical' : 'physical',
    ].join(' ');
  });
  const controllers = [pic.parts.master, pic.parts.slave].map(({ state }, number) => {
    const { irr, imr, isr, vectorBase, elcr } = state;
    const registers = Object.entries({ irr, imr, isr, irq_base: vectorBase, elcr });
    return `pic${number}: ${registers.map(([name, value]) => `${name}=${digits(value, 2)}`).join(' ')}`;
  });
  return ['ioapic0:', ...pins, ...controllers.reverse()];
}
