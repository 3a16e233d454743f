import { Rank, type Config, type Project } from '../project/project';
import type { Test } from '../project/tests/find-tests';

/** One machine on which a test runs. */
export interface Variant {
  /** Such as "qemu-bios-4-cores": the values of the axes that the matrix has. Empty without a matrix. */
  name: string;
  project: Project;
}

type Runner = Config['runner'];

/** The status with which test.h ends a run that passed. */
const successOfHeader = 33;

/** By a flag such as --firmware, or by --set. Either wins over a test's own value and narrows the matrix. */
function isTyped({ ranks }: Project, key: string): boolean {
  return ranks.get(key) === Rank.CommandLine;
}

export function variantsOf(project: Project, test: Test): Variant[] {
  const axis = <Key extends 'kind' | 'firmware' | 'cores'>(key: Key, name: keyof Config['test']['matrix']) => {
    const values = [test.script?.matrix[name], project.config.test.matrix[name]].find((list) => list?.length);
    if (!values) return [{}];
    const isNarrowed = isTyped(project, `runner.${key}`);
    return [...new Set<unknown>(isNarrowed ? [project.config.runner[key]] : values)].map((value) => ({ [key]: value }));
  };
  return axis('kind', 'emulator').flatMap((kind) =>
    axis('firmware', 'firmware').flatMap((firmware) =>
      axis('cores', 'cores').map((cores) => variantOf(project, test, { ...kind, ...firmware, ...cores })),
    ),
  );
}

function variantOf(project: Project, { kind, script }: Test, machine: Partial<Runner>): Variant {
  const { config } = project;
  const { runner, boot, run, test } = config;
  const origins = new Map(project.origins);
  if (machine.kind) origins.set('runner.kind', '--emulator');
  const memory = (isTyped(project, 'runner.memory') ? undefined : script?.memory) ?? runner.memory;
  const typedTimeout = isTyped(project, 'runner.timeout') ? runner.timeout : undefined;
  // With the monitor on the same line, QEMU would take a Ctrl+A that a script sends.
  const qemu = { ...runner.qemu, serial: { ...runner.qemu.serial, separateMonitor: true } };
  const cores = machine.cores && `${machine.cores}-${machine.cores === 1 ? 'core' : 'cores'}`;
  return {
    name: [machine.kind, machine.firmware, cores].filter(Boolean).join('-'),
    project: {
      ...project,
      origins,
      config: {
        ...config,
        // Tests run side by side, and a cached one must leave nothing behind.
        runner: {
          ...runner,
          ...machine,
          memory,
          qemu,
          keepDiskWrites: false,
          network: { ...runner.network, pcap: undefined },
        },
        boot: { ...boot, cmdline: script?.cmdline ?? boot.cmdline },
        // What passes the kernel's boot may be printed before the first case.
        run: { ...run, until: isTyped(project, 'run.until') ? run.until : undefined },
        test: {
          ...test,
          timeout: typedTimeout ?? script?.timeout ?? test.timeout,
          successExitCode: kind === 'c' ? successOfHeader : test.successExitCode,
        },
      },
    },
  };
}
