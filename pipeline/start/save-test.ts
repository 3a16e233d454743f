import { chmodSync, existsSync, readFileSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { Picture } from '../../formats/picture';
import { OsdevError } from '../../messages/osdev-error';
import type { SavedTest } from '../../pages/live/protocol';
import { writeAtomically } from '../host/atomic-file';
import { displayPath } from '../host/paths';
import { encodePng } from '../host/png';
import { loadProject, type Project } from '../project/project';
import { Rank } from '../project/settings/layer';
import { findTests, testFolder, testNameOf } from '../project/tests/find-tests';
import type { Report } from '../verdict/report';
import { formatCase, type TomlValue, withCase } from './append-table';
import type { WrittenStep } from './recorder';

export interface Recording {
  readonly steps: readonly WrittenStep[];
  /** Only if the test is to compare it. */
  readonly screen?: Picture;
  /** Only if the run has ended. */
  readonly report?: Report;
}

/** Adds a script to the project's osdev.toml. Gives the paths that it has written too. */
export async function saveTest(project: Project, givenName: string, { steps, screen, report }: Recording) {
  const { configFile, root } = project;
  if (!configFile || basename(configFile).toLowerCase() === 'cargo.toml')
    throw new OsdevError('A test is saved in osdev.toml, and this run has none. Make one with `osdev init`.');
  const name = testNameOf(givenName.trim()).replace(/^-+|-+$/g, '');
  if (!name) throw new OsdevError('The name needs a letter or a digit.');
  const png = screen && (await encodePng(screen));
  // The file may have been edited since this machine started.
  if (findTests(loadProject({ configFile })).some((test) => test.name.toLowerCase() === name.toLowerCase()))
    throw new OsdevError(`There is a test called ${name} already. Choose another name.`);
  const picture = `${testFolder}/${name}.png`;
  if (png && existsSync(join(root, picture))) throw new OsdevError(`${picture} exists already. Choose another name.`);

  const all = png ? [...steps, { screen: picture }] : steps;
  const ending = endingOf(report);
  if (!ending.expect && !all.slice(-1).some((step) => step.wait ?? step['wait-screen'] ?? step.screen))
    throw new OsdevError(
      'The guest has not answered the last input, so the test could not end. Compare the last screen.',
    );
  const toml = formatCase({ name, ...machineOf(project), ...ending }, all);
  const content = withCase(readFileSync(configFile), toml, displayPath(configFile));
  const { mode } = statSync(configFile);
  if (png) writeAtomically(join(root, picture), png);
  writeAtomically(configFile, content);
  chmodSync(configFile, mode);
  const paths = png ? [configFile, join(root, picture)] : [configFile];
  return { paths, saved: { name, toml, files: paths.map(displayPath) } satisfies SavedTest };
}

function endingOf(report: Report | undefined): Record<string, TomlValue | undefined> {
  if (!report || ['matched', 'timeout', 'error'].includes(report.outcome)) return {};
  return { expect: report.outcome, 'exit-status': report.exitStatus ?? undefined };
}

/** What flags have changed about this machine, as far as a test can have its own. */
function machineOf({ config: { runner }, ranks }: Project): Record<string, TomlValue | undefined> {
  const flagged = (['firmware', 'cores', 'cpu', 'machine', 'memory'] as const).filter(
    (key) => ranks.get(`runner.${key}`) === Rank.Flag,
  );
  const emulator = ranks.get('runner.kind') === Rank.Flag ? runner.kind : undefined;
  return { emulator, ...Object.fromEntries(flagged.map((key) => [key, runner[key]])) };
}
