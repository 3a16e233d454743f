import { OsdevError } from '../../../messages/osdev-error';
import { Rank, readLayer, type Assignment, type Table } from './layer';

/** cargo-image-runner's, and ours, which wins. */
const prefixes = ['CARGO_IMAGE_RUNNER_', 'OSDEV_'];

const tablesOfVariable: Record<string, (text: string) => Table> = {
  QEMU_BINARY: (binary) => ({ runner: { qemu: { binary } } }),
  QEMU_MACHINE: (machine) => ({ runner: { qemu: { machine } } }),
  QEMU_MEMORY: (text) => ({ runner: { memory: numberOf(text) } }),
  QEMU_CORES: (text) => ({ runner: { cores: numberOf(text) } }),
  BOOT_TYPE: (type) => ({ boot: { type } }),
  VERBOSE: (text) => ({ verbose: truthOf(text) }),
  KVM: (text) => ({ runner: { qemu: { kvm: truthOf(text) } } }),
  SERIAL_MODE: (mode) => ({ runner: { qemu: { serial: { mode } } } }),
};

export interface EnvironmentSettings {
  profile?: string;
  qemuArgs: string[];
  assignments: Assignment[];
}

/** An invalid value is warned of, and leaves the setting as it was. */
export function readEnvironment(environment: NodeJS.ProcessEnv, warn: (message: string) => void): EnvironmentSettings {
  const settings: EnvironmentSettings = { qemuArgs: [], assignments: [] };
  const apply = (origin: string, table: Table) => {
    try {
      settings.assignments.push(...readLayer({ origin, rank: Rank.Environment, folder: '.', table }));
    } catch (error) {
      if (!(error instanceof OsdevError)) throw error;
      warn(`${error.message} It is ignored.`);
    }
  };
  for (const prefix of prefixes) {
    for (const [variable, text = ''] of Object.entries(environment)) {
      if (!variable.startsWith(prefix)) continue;
      const name = variable.slice(prefix.length);
      if (/^VAR_./.test(name)) apply(variable, { variables: { [name.slice('VAR_'.length)]: text } });
      else if (text === '') continue;
      else if (name === 'PROFILE') settings.profile = text;
      else if (name === 'QEMU_ARGS') settings.qemuArgs = text.split(/\s+/).filter(Boolean);
      else if (Object.hasOwn(tablesOfVariable, name)) apply(variable, tablesOfVariable[name](text));
    }
  }
  return settings;
}

function numberOf(text: string): number | string {
  return /^\s*\d+\s*$/.test(text) ? Number(text) : text;
}

function truthOf(text: string): boolean | string {
  return /^(1|true|yes)$/i.test(text) || (/^(0|false|no)$/i.test(text) ? false : text);
}
