import { OsdevError } from '../../../messages/osdev-error';
import type { Machine } from '../../machine/machine';
import { AddressSpace } from '../address-space';
import type { KernelSymbols } from '../kernel/kernel-symbols';
import { gdt } from './gdt';
import { idt } from './idt';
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
  { name: 'gdt', title: 'GDT', summary: 'the GDT and the segment registers', isPerProcessor: true, sections: gdt },
  { name: 'idt', title: 'IDT', summary: 'the gates of the IDT', isPerProcessor: true, sections: idt },
];

/** In the order in which to offer them. */
export const VIEWS: readonly ViewKind[] = MAKERS.map(({ sections: _, ...kind }) => kind);

/** Looks at a machine between two calls of `advance`, or after its run. It changes nothing, and takes a bounded time. */
export function viewOf({ pc }: Pick<Machine, 'pc'>, name: string, options: ViewOptions = {}): View {
  const maker = MAKERS.find((one) => one.name === name);
  if (!maker)
    throw new OsdevError(`There is no view "${name}". There are: ${VIEWS.map((one) => one.name).join(', ')}.`);
  const { processor = 0, symbols } = options;
  const cpu = pc.processors.find(({ apic }) => apic.id === processor);
  if (!cpu) throw new OsdevError(`There is no processor ${processor}. They are 0 to ${pc.processorCount - 1}.`);
  const sections = maker.sections({ pc, cpu, space: new AddressSpace(cpu), symbols }, options);
  return { name, title: maker.title, sections };
}
