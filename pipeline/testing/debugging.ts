// GDB's port, a trace and a profile are those of one run, so their flags take one test on one machine.
import { OsdevError } from '../../messages/osdev-error';
import type { RunFlags } from '../boot/run-flags';
import type { Project } from '../project/project';
import { kebabCase } from '../project/settings/layer';
import type { Test } from '../project/tests/find-tests';
import type { MachineHooks } from '../run/runner';
import { variantsOf } from './matrix';

/** Somebody looks into a test as it runs. The hooks tell them at once what would otherwise wait for its end. */
export interface Debugging extends Pick<MachineHooks, 'onSerial' | 'onNotice'> {
  flags: RunFlags;
}

const mostNamed = 10;

/** Nothing without a flag. */
export function debuggingWith(flags: RunFlags, hooks: Omit<Debugging, 'flags'>): Debugging | undefined {
  return Object.keys(flags).length > 0 ? { flags, ...hooks } : undefined;
}

/** A test's whole name selects it alone, though other names hold it too. */
export function narrowedByName(tests: Test[], filter = ''): Test[] {
  const named = tests.filter(({ name }) => name.toLowerCase() === filter.toLowerCase());
  return named.length > 0 ? named : tests;
}

export function checkOneRun(project: Project, tests: Test[], { flags }: Debugging): void {
  const flag = `--${kebabCase(Object.keys(flags)[0])}`;
  if (tests.length > 1) {
    throw new OsdevError(`${flag} takes one test, but these are selected: ${namesOf(tests)}. Give one's whole name.`);
  }
  const variants = tests.flatMap((test) => variantsOf(project, test));
  if (variants.length < 2) return;
  const axes = Object.entries({ emulator: 'kind', firmware: 'firmware', cores: 'cores' } as const)
    .filter(([, key]) => new Set(variants.map((variant) => variant.project.config.runner[key])).size > 1)
    .map(([axis]) => `--${axis}`);
  throw new OsdevError(
    `${flag} takes one machine, but the matrix runs ${tests[0].name} on these: ${namesOf(variants)}. ` +
      `Choose with ${axes.join(' and ')}.`,
  );
}

function namesOf(all: { name: string }[]): string {
  const names = all.slice(0, mostNamed).map(({ name }) => name);
  return `${names.join(', ')}${all.length > mostNamed ? ` and ${all.length - mostNamed} more` : ''}`;
}
