import { OsdevError } from '../../../messages/osdev-error';
import type { Machine } from '../../machine/machine';
import { AddressSpace } from '../address-space';
import type { KernelSymbols } from '../kernel/kernel-symbols';
import type { ReportedFinding } from '../reported-finding';
import { devices } from './devices';
import { findings } from './findings';
import { gdt } from './gdt';
import { idt } from './idt';
import { irq } from './irq';
import { mem, walk } from './paging';
import { pci } from './pci';
import { phys } from './phys';
import { timers } from './timers';
import { tss } from './tss';
import { registers } from './registers';
import type { Subject } from './subject';
import type { View, ViewSection } from './view';

export { formatView } from './text';
export type { View, ViewRow, ViewSection } from './view';

export interface ViewOptions {
  /** By its number. The default is 0. */
  readonly processor?: number;
  /** Those of a `Scene`, or from `symbolsAmong`. */
  readonly symbols?: KernelSymbols;
  /** For a view that `takesAddress`. The default is that of the last page fault, or else that of the next instruction. */
  readonly address?: bigint;
  /** Those of a report. The default is what the machine has found while it ran. */
  readonly findings?: readonly ReportedFinding[];
}

export interface ViewKind {
  readonly name: string;
  /** Short enough for a tab. */
  readonly title: string;
  readonly summary: string;
  /** Whether each processor has its own. */
  readonly isPerProcessor?: boolean;
  readonly takesAddress?: boolean;
}

interface Maker extends ViewKind {
  readonly sections: (subject: Subject, options: ViewOptions) => ViewSection[];
}

const MAKERS: readonly Maker[] = [
  {
    name: 'registers',
    title: 'Registers',
    summary: 'the registers, and the bits of the control registers and MSRs',
    isPerProcessor: true,
    sections: registers,
  },
  { name: 'gdt', title: 'GDT', summary: 'the GDT and the segment registers', isPerProcessor: true, sections: gdt },
  { name: 'idt', title: 'IDT', summary: 'the gates of the IDT', isPerProcessor: true, sections: idt },
  { name: 'tss', title: 'TSS', summary: 'the stacks and the ports of the TSS', isPerProcessor: true, sections: tss },
  {
    name: 'mem',
    title: 'Address space',
    summary: 'the mapped ranges, with their rights',
    isPerProcessor: true,
    sections: mem,
  },
  {
    name: 'walk',
    title: 'Page walk',
    summary: 'the page walk for one address',
    isPerProcessor: true,
    takesAddress: true,
    sections: (subject, { address }) => walk(subject, address),
  },
  {
    name: 'phys',
    title: 'Physical memory',
    summary: 'the physical addresses of RAM, the devices and the kernel',
    sections: phys,
  },
  { name: 'irq', title: 'Interrupts', summary: 'the PICs, the I/O APIC and the local APICs', sections: irq },
  {
    name: 'timers',
    title: 'Timers',
    summary: 'the PIT, the RTC, the HPET and the timers of the local APICs',
    sections: timers,
  },
  { name: 'pci', title: 'PCI', summary: 'the PCI functions, with their BARs and interrupts', sections: pci },
  { name: 'devices', title: 'Devices', summary: "each device's state, with its rings and queues", sections: devices },
  {
    name: 'findings',
    title: 'Findings',
    summary: 'what the guest has done wrong',
    sections: (subject, options) => findings(subject, options.findings),
  },
];

/** In the order in which to offer them. */
export const VIEWS: readonly ViewKind[] = MAKERS.map(({ sections: _, ...kind }) => kind);

/** Looks at a machine between two calls of `advance`, or after its run. It changes nothing, and takes a bounded time. */
export function viewOf({ pc }: Pick<Machine, 'pc'>, name: string, options: ViewOptions = {}): View {
  const maker = MAKERS.find((one) => one.name === name);
  if (!maker)
    throw new OsdevError(`There is no view "${name}". There are: ${VIEWS.map((one) => one.name).join(', ')}.`);
  const { processor = 0, symbols } = options;
  const chosen = pc.processors.find(({ apic }) => apic.id === processor);
  if (!chosen) throw new OsdevError(`There is no processor ${processor}. They are 0 to ${pc.processorCount - 1}.`);
  const sections = maker.sections({ pc, cpu: chosen, space: new AddressSpace(chosen), symbols }, options);
  return { name, title: maker.title, sections };
}
