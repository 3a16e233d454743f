import type { Flag, FlagGroup, SettingFlag } from './flag';
import { kebabCase, Rank, settings, tableWith, type Layer, type Table } from './layer';
import type { Setting } from './setting';

type KeyedFlag = Flag & SettingFlag & { key: string; setting: Setting<unknown> };

const keyedFlags = [...settings].flatMap(([key, setting]): KeyedFlag[] => {
  const { flag, choices } = setting.traits;
  const { type } = setting.schema;
  const name = key.slice(key.lastIndexOf('.') + 1).replace(/-(.)/g, (_, letter: string) => letter.toUpperCase());
  return flag
    ? [
        {
          name,
          ...flag,
          type: type === 'number' || type === 'boolean' || type === 'array' ? type : 'string',
          choices,
          key,
          setting,
        },
      ]
    : [];
});

/** The flags that stand for a setting, group by group. */
export function settingFlagsIn(...groups: FlagGroup[]): KeyedFlag[] {
  return groups.flatMap((group) => keyedFlags.filter((flag) => flag.group === group));
}

/** Takes those among the options of a command or an executor that stand for a setting. */
export function layersOfFlags(options: object, folder: string): Layer[] {
  return keyedFlags.flatMap(({ name, key, type, readList }) => {
    const given = (options as Table)[name];
    if (given === undefined) return [];
    const isNumber = type === 'number' && /^\d*\.?\d+$/.test(String(given));
    const single = isNumber ? Number(given) : type === 'boolean' ? given : String(given);
    const value = readList ? readList([given].flat().map(String)) : single;
    return [{ origin: `--${kebabCase(name)}`, rank: Rank.Flag, folder, table: tableWith(key.split('.'), value) }];
  });
}
