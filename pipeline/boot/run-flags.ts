import type { Flag, FlagGroup } from '../project/settings/flag';
import { settingFlagsIn } from '../project/settings/flags';

interface RunFlag extends Omit<Flag, 'name'> {
  /** It names a file that the run writes, which a message calls this. */
  writes?: string;
}

/** The flags that ask something of one run, and so have no key in osdev.toml. */
const table = {
  report: {
    group: 'output',
    type: 'string',
    value: 'file',
    help: 'write the report to this file, as JSON',
    boot: "An extra path to write report.json to, from the workspace's root.",
    writes: 'the report',
  },
  screenshot: {
    group: 'output',
    type: 'string',
    value: 'file',
    help: 'write the last screen to this file, as PNG',
    boot: "An extra path to write screen.png to, from the workspace's root.",
    writes: 'the screenshot',
  },
  html: {
    group: 'debugging',
    type: 'string',
    value: 'file',
    help: "write the run as one HTML page, with its timeline and the machine's final state",
    boot: "Write the run as one HTML page to this path, from the workspace's root, whether it passes or fails.",
    test: "Write the run of one test as an HTML page to this path, from the workspace's root, whether it passes or fails.",
    writes: 'the page',
  },
  symbols: {
    group: 'debugging',
    type: 'string',
    value: 'file',
    help: 'the ELF file with the symbols for a diagnosis; by default the kernel',
    boot: false,
    test: false,
  },
  gdb: {
    group: 'debugging',
    type: 'number',
    value: 'port',
    help: 'wait for GDB on this port of 127.0.0.1',
    boot: 'Wait for GDB on this port of 127.0.0.1, with no timeout. Give it to a target that is not cached, such as debug.',
    test: 'Wait for GDB on this port of 127.0.0.1, with no timeout. It takes one test, which is not cached.',
  },
  trace: {
    group: 'debugging',
    type: 'string',
    value: 'list',
    help: 'trace interrupts, ports, mmio, dma or calls, for example interrupts=14,calls=kmalloc',
    boot: 'Trace interrupts, ports, mmio, dma or calls, with optional filters: interrupts=14,ports=0x60-0x64,calls=kmalloc.',
    test: 'Trace interrupts, ports, mmio, dma or calls, with optional filters: interrupts=14,ports=0x60-0x64,calls=kmalloc.',
  },
  traceFile: {
    group: 'debugging',
    type: 'string',
    value: 'file',
    help: 'write the trace to this file instead of standard error',
    boot: "Where the trace is written, from the workspace's root. By default in the task's output.",
    test: "Where the trace is written, from the workspace's root. By default in the task's output.",
    writes: 'the trace',
  },
  cpuProfile: {
    group: 'debugging',
    type: 'string',
    value: 'file',
    help: 'write a CPU profile of the guest to this file, for speedscope or Chrome',
    boot: "Where the guest's profile is written, from the workspace's root, for speedscope or Chrome.",
    test: "Where the guest's profile is written, from the workspace's root, for speedscope or Chrome.",
    writes: 'the profile',
  },
  screen: {
    group: 'screen',
    type: 'string',
    choices: ['page', 'terminal', 'none'],
    value: 'view',
    help: 'where to show the screen: page (in a browser, the default), terminal or none',
    boot: 'Where an interactive run shows the screen. By default in a browser page.',
  },
  port: {
    group: 'screen',
    type: 'number',
    value: 'port',
    help: "the page's port on 127.0.0.1; by default a free one",
    boot: "The page's port on 127.0.0.1. By default a free one.",
  },
  input: {
    group: 'screen',
    type: 'string',
    choices: ['serial', 'keyboard'],
    value: 'device',
    help: 'where standard input goes: serial (the default) or keyboard',
    boot: "Where an interactive run's standard input goes. By default to the serial port.",
  },
  replay: {
    group: 'screen',
    type: 'string',
    value: 'name',
    help: 'play this script of [[test.cases]] after each boot',
    boot: 'A script of [[test.cases]] that an interactive run plays after each boot.',
    isFreeText: true,
  },
} satisfies Record<string, RunFlag>;

type Name = keyof typeof table;

/** As they were given: a number is still text on the command line. */
export type RunFlags = { [Key in Name]?: (typeof table)[Key]['type'] extends 'number' ? string | number : string };

export const runFlags = (Object.keys(table) as Name[]).map((name): RunFlag & { name: Name } => ({
  name,
  ...table[name],
}));

/** Every flag of these groups, with a key or without. */
export function flagsIn(...groups: FlagGroup[]): Flag[] {
  return groups.flatMap((group) => [...settingFlagsIn(group), ...runFlags.filter((flag) => flag.group === group)]);
}

/** Those that are given among the options of a command or an executor. `placeOf` resolves a file that the run writes. */
export function runFlagsAmong(options: RunFlags, groups: FlagGroup[], placeOf = (path: string) => path): RunFlags {
  const given = runFlags.filter(({ name, group }) => groups.includes(group) && options[name] !== undefined);
  return Object.fromEntries(
    given.map(({ name, writes }) => [name, writes ? placeOf(String(options[name])) : options[name]]),
  );
}
