import type { Elf } from '../../../formats/elf';
import { hex } from '../../../messages/hex';
import { OsdevError } from '../../../messages/osdev-error';
import type { Machine } from '../../machine/machine';
import { Activity } from '../../x86/architecture';
import type { Cpu } from '../../x86/cpu';
import { AddressSpace } from '../address-space';
import type { ReportedFinding } from '../reported-finding';
import { interruptControllers, pciFunctions } from './devices';
import { evaluate } from './expression';
import { mappedPages, mappedRanges } from './mappings';
import { FIRST_FORMAT, formatValue, memoryDump, parseFormat, type Reader } from './memory-dump';
import { registerDump } from './register-dump';
import { viewCommands } from './view-commands';

export interface MonitorCommand {
  /** What it takes, and what it does. */
  readonly help: readonly [string, string];
  /** Is given the rest of the line, and returns the lines of its answer. Throws an OsdevError for what it cannot do. */
  run(rest: string): readonly string[] | Promise<readonly string[]>;
}

export type MonitorCommands = Readonly<Record<string, MonitorCommand>>;

/** What the commands look at. */
export interface Outlook {
  readonly machine: Machine;
  processor: number;
  /** The files that it may run as its kernel. */
  kernels(): Promise<readonly Elf[]>;
  /** As a report would have them. */
  findings?(): Promise<readonly ReportedFinding[] | undefined>;
}

/** The views, and the commands of QEMU's monitor that only look at a machine. None changes anything that the guest could see. */
export function lookingCommands(outlook: Outlook): MonitorCommands {
  let format = FIRST_FORMAT;
  const current = () => outlook.machine.pc;
  const cpu = () => current().processors[outlook.processor];
  const space = () => new AddressSpace(cpu());
  const valueOf = (text: string) => evaluate(text, cpu().state);
  const withFormat = (rest: string) => {
    const [, given, expression] = /^(?:\/(\w*))?([^]*)$/.exec(rest) ?? [];
    return { given, value: valueOf(expression.trim()) };
  };
  const dumpWith = (read: Reader) => (rest: string) => {
    const { given = '', value } = withFormat(rest);
    return memoryDump(cpu(), read, value, (format = parseFormat(given, format)));
  };
  const view = (what: string, run: MonitorCommand['run']): MonitorCommand => ({ help: ['', what], run });

  return {
    ...viewCommands(outlook),
    x: {
      help: ['/FORMAT ADDRESS', 'show virtual memory'],
      run: dumpWith((address, length) => space().read(address, length)),
    },
    xp: {
      help: ['/FORMAT ADDRESS', 'show physical memory'],
      run: dumpWith((address, length) => space().readPhysical(address, length)),
    },
    print: {
      help: ['/FORMAT EXPRESSION', 'compute a value, such as $rsp + 8'],
      run(rest) {
        const { given = '', value } = withFormat(rest);
        const { style } = parseFormat(given, FIRST_FORMAT);
        return [style === 'x' ? hex(value) : formatValue(value, style, 8).trim()];
      },
    },
    gva2gpa: {
      help: ['ADDRESS', 'translate a virtual address'],
      run(rest) {
        const { physical } = space().walk(valueOf(rest));
        return [physical === undefined ? 'Unmapped' : `gpa: ${hex(physical)}`];
      },
    },
    cpu: {
      help: ['INDEX', 'choose the processor that other commands look at'],
      run(rest) {
        const { processorCount } = current();
        if (!/^\d+$/.test(rest) || Number(rest) >= processorCount)
          throw new OsdevError(`The processors are 0 to ${processorCount - 1}.`);
        outlook.processor = Number(rest);
        return [];
      },
    },
    'info registers': {
      help: ['[-a]', "show a processor's registers, or those of all"],
      run: (rest) =>
        (rest === '-a' ? current().processors : [cpu()]).flatMap((one) => [
          '',
          `CPU#${one.apic.id}`,
          registerDump(one),
        ]),
    },
    'info cpus': view('list the processors', () => current().processors.map((one) => describe(one, one === cpu()))),
    'info mem': view('list the mapped ranges, with their rights', () => mappedRanges(space())),
    'info tlb': view('list the mapped pages', () => mappedPages(space())),
    'info pic': view('show the I/O APIC and the PICs', () => interruptControllers(current())),
    'info pci': view('list the PCI functions', () => pciFunctions(current())),
  };
}

function describe({ apic, state, activity }: Cpu, isSelected: boolean): string {
  return `${isSelected ? '*' : ' '} CPU #${apic.id}: pc=${hex(state.codeAddress, 8)}${activity === Activity.Running ? '' : ' (halted)'}`;
}
