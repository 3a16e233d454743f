import { resolve } from 'node:path';
import * as v from 'valibot';
import type { FaultName, HostInput } from '../../../emulator';
import { OsdevError } from '../../../messages/osdev-error';
import { type Assignment, canonical, kebabCase, Rank, readLayer, show, type Table, tableWith } from '../settings/layer';
import type { Config } from '../project';
import { FAULTS } from '../settings/device-names';
import { settingFlagsIn } from '../settings/flags';
import { schema } from '../settings/schema';
import { choice, integer, seconds, Setting, tables, word, type ValuesOf } from '../settings/setting';
import { misspelt } from '../settings/spelling';
import { pressing, typing } from './keystrokes';
import { mouseEvents, mouseKeys } from './mouse-steps';
import { type ScreenPart, screenPartKeys } from './screen-part';

export interface ScreenStep extends ScreenPart {
  kind: 'screen';
  path: string;
}

export type Step = { /** As the user wrote it. */ label: string } & (
  | { kind: 'wait' | 'wait-screen' | 'send'; text: string }
  | { kind: 'input'; events: HostInput[] }
  | ScreenStep
  | { kind: 'sleep'; seconds: number }
  | { kind: 'fault'; fault: FaultName | 'none' }
);

/** One table of [[test.cases]]. */
export interface Script {
  name: string;
  steps: Step[];
  expected?: { outcome: NonNullable<ValuesOf<typeof caseKeys>['expect']>; exitStatus?: number };
  /** Each axis that is not empty replaces that of [test.matrix]. */
  matrix: Config['test']['matrix'];
  /** Its own values for some of the project's settings. */
  settings: Assignment[];
}

const perTest = settingFlagsIn('machine', 'ending', 'image', 'test').filter(({ isPerTest }) => isPerTest);

export const caseKeys = {
  name: word,
  steps: tables,
  expect: choice('exit', 'poweroff', 'halt', 'idle', 'panic', 'reset', 'triple-fault'),
  'exit-status': integer(0, 2 ** 33),
  ...schema.test.matrix,
};

/** Without their defaults, so that what a table leaves out stays the project's. */
export const settingKeys = Object.fromEntries(
  perTest.map(({ name, setting: { expected, schema } }) => [kebabCase(name), new Setting(expected, schema)]),
);

export const stepKeys = {
  wait: word,
  'wait-screen': word,
  send: word,
  type: word,
  press: word,
  screen: word,
  sleep: seconds,
  fault: choice(...FAULTS, 'none'),
  ...mouseKeys,
};

const waiting = ' To wait for text, write steps = [{ wait = "text" }].';
const usage: Record<string, string> = { steps: waiting, expect: waiting };

/** `root` is what a picture's path is relative to. */
export function readScript(table: Table, index: number, root: string): Script {
  return at(`[[test.cases]] ${typeof table.name === 'string' ? JSON.stringify(table.name) : index + 1}`, () => {
    const {
      name,
      steps,
      expect,
      'exit-status': exitStatus,
      emulator,
      firmware,
      cores,
      ...rest
    } = read({ ...caseKeys, ...settingKeys }, table);
    if (name === undefined) throw new OsdevError('it has no name. Add one, such as name = "boots".');
    const outcome = expect ?? (exitStatus === undefined ? undefined : 'exit');
    if (exitStatus !== undefined && outcome !== 'exit') throw new OsdevError('exit-status needs expect = "exit".');
    return {
      name,
      steps: steps.map((step, number) => at(`step ${number + 1}`, () => readStep(step, root))),
      expected: outcome && { outcome, exitStatus },
      matrix: { emulator, firmware, cores },
      settings: assignmentsOf(rest, root),
    };
  });
}

function assignmentsOf(values: Table, folder: string): Assignment[] {
  return perTest.flatMap(({ name, key }) => {
    const value = values[kebabCase(name)];
    if (value === undefined) return [];
    return readLayer({ origin: '[[test.cases]]', rank: Rank.File, folder, table: tableWith(key.split('.'), value) });
  });
}

function readStep(table: Table, root: string): Step {
  const { region, mask, ...values } = read({ ...stepKeys, ...screenPartKeys }, table);
  const given = Object.entries(values).filter(([, value]) => value !== undefined);
  if (given.length !== 1) throw new OsdevError(`it must have exactly one of ${Object.keys(stepKeys).join(', ')}.`);
  const [[key, value]] = given as [Exclude<keyof typeof stepKeys, keyof typeof mouseKeys>, string | number][];
  const label = `${key} = ${JSON.stringify(value)}`;
  if ((region || mask) && key !== 'screen') throw new OsdevError('only a screen step can have a region or a mask.');
  const events = mouseEvents(values);
  if (events) return { label, kind: 'input', events };
  if (key === 'sleep') return { label, kind: key, seconds: Number(value) };
  if (key === 'fault') return { label, kind: key, fault: value as FaultName | 'none' };
  const text = String(value);
  if (key === 'screen') return { label, kind: key, path: resolve(root, text.replaceAll('\\', '/')), region, mask };
  if (key === 'type' || key === 'press')
    return { label, kind: 'input', events: (key === 'type' ? typing : pressing)(text) };
  return { label, kind: key, text };
}

/** Keys are spelled as elsewhere in the file, and a list of one may be written as its item. */
function read<Keys extends Record<string, Setting<unknown>>>(keys: Keys, table: Table): ValuesOf<Keys> {
  const values = Object.fromEntries(Object.entries(keys).map(([key, { fallback }]) => [key, fallback]));
  for (const [written, given] of Object.entries(table)) {
    const key = canonical(written);
    if (!Object.hasOwn(keys, key)) throw new OsdevError(`unknown key ${written}. ${cureOf(key, Object.keys(keys))}`);
    const { success, output } = v.safeParse(
      keys[key].schema,
      Array.isArray(keys[key].fallback) ? [given].flat() : given,
    );
    if (!success)
      throw new OsdevError(`${key} is ${show(given)}, but must be ${keys[key].expected}.${usage[key] ?? ''}`);
    values[key] = output;
  }
  return values as ValuesOf<Keys>;
}

function cureOf(unknown: string, known: string[]): string {
  if (Object.hasOwn(stepKeys, unknown)) return `It is a step: write steps = [{ ${unknown} = … }].`;
  const meant = misspelt(unknown, known);
  return meant ? `Did you mean ${meant}?` : `The keys here are ${known.join(', ')}.`;
}

function at<T>(place: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw error instanceof OsdevError ? new OsdevError(`${place}: ${error.message}`) : error;
  }
}
