import { type Config, isTyped, type Project, withSettings } from '../project/project';
import { Rank } from '../project/settings/layer';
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

/** What is typed, by a flag such as --firmware or by --set, narrows the matrix and wins over a test's own value. */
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

function variantOf(project: Project, test: Test, machine: Partial<Runner>): Variant {
  const own = test.script?.settings.filter(({ key }) => !isTyped(project, key)) ?? [];
  // An axis chooses as firmly as its flag would.
  const axes = Object.entries(machine).map(([name, value]) => {
    return { key: `runner.${name}`, value, origin: '[test.matrix]', rank: Rank.Flag };
  });
  const isOwn = (key: string) => isTyped(project, key) || own.some((setting) => setting.key === key);
  const cores = machine.cores && `${machine.cores}-${machine.cores === 1 ? 'core' : 'cores'}`;
  return {
    name: [machine.kind, machine.firmware, cores].filter(Boolean).join('-'),
    project: fitForTest(withSettings(project, [...own, ...axes]), test, isOwn),
  };
}

function fitForTest(project: Project, { kind }: Test, isOwn: (key: string) => boolean): Project {
  const { config } = project;
  const { runner, run, test } = config;
  // With the monitor on the same line, QEMU would take a Ctrl+A that a script sends.
  const qemu = { ...runner.qemu, serial: { ...runner.qemu.serial, separateMonitor: true } };
  return {
    ...project,
    config: {
      ...config,
      // Tests run side by side, and a cached one must leave nothing behind.
      runner: { ...runner, qemu, keepDiskWrites: false, network: { ...runner.network, pcap: undefined, forward: [] } },
      // What passes the kernel's boot may be printed before the first case.
      run: { ...run, until: isTyped(project, 'run.until') ? run.until : undefined },
      test: {
        ...test,
        timeout: isOwn('runner.timeout') ? runner.timeout : test.timeout,
        seeds: isOwn('runner.seeds') ? runner.seeds : test.seeds,
        successExitCode: kind === 'c' ? successOfHeader : test.successExitCode,
      },
    },
  };
}
