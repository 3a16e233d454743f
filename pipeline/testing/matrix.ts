import type { Config, Project } from '../config/project';
import type { Test } from './find-tests';

/** One machine on which a test runs. */
export interface Variant {
  /** Such as "qemu-bios-4-cores": the values of the axes that the matrix has. Empty without a matrix. */
  name: string;
  project: Project;
}

type Runner = Config['runner'];

/** The status with which test.h ends a run that passed. */
const successOfHeader = 33;

/** A flag such as --firmware narrows its axis to one value. */
export function variantsOf(project: Project, test: Test): Variant[] {
  const axis = <Key extends 'kind' | 'firmware' | 'cores'>(key: Key, name: keyof Config['test']['matrix']) => {
    const values = [test.script?.matrix[name], project.config.test.matrix[name]].find((list) => list?.length);
    if (!values) return [{}];
    const isNarrowed = project.origins.get(`runner.${key}`) === `--${name}`;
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
  const memory = (origins.get('runner.memory') === '--memory' ? undefined : script?.memory) ?? runner.memory;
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
        run: { ...run, until: origins.get('run.until') === '--until' ? run.until : undefined },
        test: {
          ...test,
          timeout: script?.timeout ?? test.timeout,
          successExitCode: kind === 'c' ? successOfHeader : test.successExitCode,
        },
      },
    },
  };
}
