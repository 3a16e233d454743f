import { parseArgs } from 'node:util';
import { withTemporaryFolder } from '../pipeline/host/cleanup';
import { benchRace, linuxRace, memoryRows, probeRace, workloadRace, WORKLOADS } from './boots';
import { nxRace, watchRace } from './edits';
import { imageRace } from './images';
import { type Race, runRace } from './race';
import { graphRace, testsRace } from './test-races';

/** A race, or finished rows of the table. */
type Measurement = (folder: string, rounds: number) => Race | string[] | Promise<Race | string[]>;

/** `npm run bench -- [NAME...] [--rounds N]`. docs/performance.md has the method and the current table. */
const measurements: Record<string, Measurement> = {
  hello: (folder) => probeRace('hello', 'uefi', folder),
  'hello-bios': (folder) => probeRace('hello', 'bios', folder),
  bench: benchRace,
  ...Object.fromEntries(
    Object.keys(WORKLOADS).map((name) => [name.replace('_', '-'), (folder: string) => workloadRace(name, folder)]),
  ),
  linux: linuxRace,
  watch: watchRace,
  nx: nxRace,
  tests: (folder) => testsRace(folder, 'osdev test'),
  'tests-nx': (folder) => testsRace(folder, 'nx run os:test'),
  graph: graphRace,
  iso: (folder) => imageRace('iso', 1, folder),
  'large-iso': (folder) => imageRace('iso', 1024, folder),
  disk: (folder) => imageRace('fat', 1, folder),
  'large-disk': (folder) => imageRace('fat', 1024, folder),
  memory: memoryRows,
};

async function main(): Promise<void> {
  const { positionals, values } = parseArgs({
    allowPositionals: true,
    options: { rounds: { type: 'string', default: '3' } },
  });
  const names = Object.keys(measurements);
  const unknown = positionals.find((name) => !names.includes(name));
  if (unknown) throw new Error(`There is no row ${unknown}. There are: ${names.join(', ')}.`);
  const rounds = Number(values.rounds);
  if (!Number.isInteger(rounds) || rounds < 1) throw new Error(`--rounds takes a count, not ${values.rounds}.`);

  // With it, each Node process parses a file of certificates before it runs anything.
  delete process.env.NODE_EXTRA_CA_CERTS;
  console.log('| Work | osdev | Beside | Its time | osdev is |\n| --- | --- | --- | --- | --- |');
  for (const name of positionals.length > 0 ? positionals : names) {
    await withTemporaryFolder(async (folder) => {
      const prepared = await measurements[name](folder, rounds);
      console.log((Array.isArray(prepared) ? prepared : await runRace(prepared, rounds)).join('\n'));
    });
  }
}

main().catch((error: Error) => {
  console.error(error.message);
  process.exitCode = 1;
});
