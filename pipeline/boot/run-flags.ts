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
    help: 'write the outcome there, as JSON',
    boot: "A further place for report.json, from the workspace's root.",
    writes: 'the report',
  },
  screenshot: {
    group: 'output',
    type: 'string',
    value: 'file',
    help: 'write the last screen there, as PNG',
    boot: "A further place for screen.png, from the workspace's root.",
    writes: 'the screenshot',
  },
  html: {
    group: 'debugging',
    type: 'string',
    value: 'file',
    help: 'write the run there as one page, with its timeline and the machine at its end',
    boot: "Where the run is written as one page, from the workspace's root, whether it passes or fails.",
    test: "Where the run of one test is written as a page, from the workspace's root, whether it passes or fails.",
    writes: 'the page',
  },
  symbols: {
    group: 'debugging',
    type: 'string',
    value: 'file',
    help: 'the ELF file that names the code in a diagnosis; by default the kernel',
    boot: false,
    test: false,
  },
  gdb: {
    group: 'debugging',
    type: 'number',
    value: 'port',
    help: 'wait for GDB on this port of loopback',
    boot: 'Wait for GDB on this port of loopback, with no timeout. Give it to a target that is not cached, such as debug.',
    test: 'Wait for GDB on this port of loopback, with no timeout. It takes one test, which is not cached.',
  },
  trace: {
    group: 'debugging',
    type: 'string',
    value: 'list',
    help: 'list interrupts, ports, mmio, dma or calls: interrupts=14,calls=kmalloc',
    boot: 'List interrupts, ports, mmio, dma or calls, or some of them: interrupts=14,ports=0x60-0x64,calls=kmalloc.',
    test: 'List interrupts, ports, mmio, dma or calls, or some of them: interrupts=14,ports=0x60-0x64,calls=kmalloc.',
  },
  traceFile: {
    group: 'debugging',
    type: 'string',
    value: 'file',
    help: 'write the trace there, and not on standard error',
    boot: "Where the trace is written, from the workspace's root. By default in the task's output.",
    test: "Where the trace is written, from the workspace's root. By default in the task's output.",
    writes: 'the trace',
  },
  cpuProfile: {
    group: 'debugging',
    type: 'string',
    value: 'file',
    help: "write the guest's profile there, for speedscope or Chrome",
    boot: "Where the guest's profile is written, from the workspace's root, for speedscope or Chrome.",
    test: "Where the guest's profile is written, from the workspace's root, for speedscope or Chrome.",
    writes: 'the profile',
  },
  screen: {
    group: 'screen',
    type: 'string',
    choices: ['page', 'terminal', 'none'],
    value: 'view',
    help: 'page (the default), terminal or none',
    boot: 'Where an attended run shows the screen. By default in a page.',
  },
  port: {
    group: 'screen',
    type: 'number',
    value: 'port',
    help: "the page's port on loopback; by default a free one",
    boot: "The page's port on loopback. By default a free one.",
  },
  input: {
    group: 'screen',
    type: 'string',
    choices: ['serial', 'keyboard'],
    value: 'device',
    help: 'where standard input goes: serial (the default) or keyboard',
    boot: "Where an attended run's standard input goes. By default to the serial port.",
  },
  replay: {
    group: 'screen',
    type: 'string',
    value: 'name',
    help: 'play this script of [[test.cases]] after each boot',
    boot: 'A script of [[test.cases]] that an attended run plays after each boot.',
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
