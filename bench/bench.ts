import { parseArgs } from 'node:util';
import { withTemporaryFolder } from '../pipeline/host/cleanup';
import { benchRace, linuxRace, probeRace, workloadRace, WORKLOADS } from './boots';
import { filesRace, programsRace, STATES } from './builds';
import { choreRace, CHORES, memoryRows, sanitizedRace, shortestRace } from './chores';
import { nxRace, promptRace, watchRace } from './edits';
import { imageRace } from './images';
import { type Race, type Result, runRace } from './race';
import { seedRace, stepBackRace } from './snapshots';
import { HEADING, rowOf, summaryRow } from './table';
import { graphRace, testsRace } from './test-races';

/** A race, or finished rows of the table. */
type Measurement = (folder: string) => Race | string[] | Promise<Race | string[]>;

const builds = Object.fromEntries(
  STATES.flatMap((state): [string, Measurement][] => [
    [`programs-${state}`, (folder) => programsRace(folder, state, 'osdev build')],
    [`programs-${state}-nx`, (folder) => programsRace(folder, state, 'nx')],
    [`files-${state}`, (folder) => filesRace(folder, state)],
  ]),
);

const sanitized = Object.fromEntries(
  Object.values(CHORES).flatMap((names) =>
    names.map((name) => [`${name}-sanitized`, (folder: string) => sanitizedRace(name, folder)]),
  ),
);

/** `npm run bench -- [NAME...] [--rounds N]`. docs/reference/performance.md has the method and the current table. */
const measurements: Record<string, Measurement> = {
  ...Object.fromEntries(
    Object.values(CHORES).flatMap((names) => names.map((name) => [name, (folder: string) => choreRace(name, folder)])),
  ),
  ...sanitized,
  'shortest-bios': (folder) => shortestRace('bios', 'warm', folder),
  'shortest-bios-cold': (folder) => shortestRace('bios', 'cold', folder),
  'shortest-uefi': (folder) => shortestRace('uefi', 'warm', folder),
  'shortest-uefi-cold': (folder) => shortestRace('uefi', 'cold', folder),
  memory: memoryRows,
  hello: (folder) => probeRace('hello', 'uefi', folder),
  'hello-bios': (folder) => probeRace('hello', 'bios', folder),
  bench: benchRace,
  ...Object.fromEntries(
    Object.keys(WORKLOADS).map((name) => [name.replace('_', '-'), (folder: string) => workloadRace(name, folder)]),
  ),
  linux: linuxRace,
  seed: seedRace,
  'step-back': stepBackRace,
  watch: watchRace,
  prompt: promptRace,
  nx: nxRace,
  tests: (folder) => testsRace(folder, 'osdev test'),
  'tests-nx': (folder) => testsRace(folder, 'nx run os:test'),
  graph: graphRace,
  ...builds,
  iso: (folder) => imageRace('iso', 1, folder),
  'large-iso': (folder) => imageRace('iso', 1024, folder),
  disk: (folder) => imageRace('fat', 1, folder),
  'large-disk': (folder) => imageRace('fat', 1024, folder),
};

const shortest = ['shortest-bios', 'shortest-bios-cold', 'shortest-uefi', 'shortest-uefi-cold', 'memory'];
/** Names for several rows. */
const sets: Record<string, string[]> = {
  ...CHORES,
  shortest,
  sanitized: Object.keys(sanitized),
  programs: Object.keys(builds).filter((name) => name.startsWith('programs-')),
  files: Object.keys(builds).filter((name) => name.startsWith('files-')),
  headline: [...Object.values(CHORES).flat(), 'linux', ...shortest, 'bench', 'watch'],
};

async function main(): Promise<void> {
  const { positionals, values } = parseArgs({
    allowPositionals: true,
    options: { rounds: { type: 'string', default: '3' } },
  });
  const names = Object.keys({ ...sets, ...measurements });
  const unknown = positionals.find((name) => !names.includes(name));
  if (unknown) throw new Error(`There is no row ${unknown}. There are: ${names.join(', ')}.`);
  const rounds = Number(values.rounds);
  if (!Number.isInteger(rounds) || rounds < 1) throw new Error(`--rounds takes a count, not ${values.rounds}.`);

  // With it, each Node process parses a file of certificates before it runs anything.
  delete process.env.NODE_EXTRA_CA_CERTS;
  console.log(HEADING);
  const chosen = positionals.length > 0 ? positionals.flatMap((name) => sets[name] ?? name) : Object.keys(measurements);
  const results = new Map<string, Result[]>();
  for (const name of new Set(chosen)) {
    await withTemporaryFolder(async (folder) => {
      const prepared = await measurements[name](folder);
      if (Array.isArray(prepared)) return console.log(prepared.join('\n'));
      const raced = await runRace(prepared, rounds);
      results.set(name, raced);
      console.log(raced.map(rowOf).join('\n'));
    });
    for (const [group, members] of Object.entries(CHORES)) {
      if (!members.includes(name) || !members.every((member) => results.has(member))) continue;
      console.log(
        summaryRow(
          `All of \`${group}\``,
          members.flatMap((member) => results.get(member) ?? []),
        ),
      );
    }
  }
}

main().catch((error: Error) => {
  console.error(error.message);
  process.exitCode = 1;
});
