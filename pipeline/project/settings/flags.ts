import type { Layer, Table } from './layer';

/** The setting that each flag of the command and of the boot executor stands for. */
const settingOfFlag = {
  emulator: ['runner', 'kind'],
  firmware: ['runner', 'firmware'],
  memory: ['runner', 'memory'],
  cores: ['runner', 'cores'],
  nic: ['runner', 'nic'],
  timeout: ['runner', 'timeout'],
  until: ['run', 'until'],
  cmdline: ['boot', 'cmdline'],
  initrd: ['boot', 'initrd'],
  format: ['image', 'format'],
} as const;

const numericFlags = ['memory', 'cores', 'timeout'];

export type SettingFlags = Partial<Record<keyof typeof settingOfFlag, string | number>>;

export function layersOfFlags(flags: SettingFlags, folder: string): Layer[] {
  return Object.entries(settingOfFlag).flatMap(([flag, [section, key]]) => {
    const given = flags[flag as keyof SettingFlags];
    if (given === undefined) return [];
    const isNumber = numericFlags.includes(flag) && /^\d*\.?\d+$/.test(String(given));
    const table: Table = { [section]: { [key]: isNumber ? Number(given) : String(given) } };
    return [{ origin: `--${flag}`, folder, table }];
  });
}
