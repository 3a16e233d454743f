// What the compilers that a user's own build calls say that they read.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { writeAtomically } from '../host/atomic-file';
import { buildNames, folderOfProfile } from '../project/outputs/build-folder';
import { withTemporaryFolder } from '../host/cleanup';
import type { Project } from '../project/project';
import { workFolder } from '../project/outputs/output-record';
import { ancestorsOf, isFile, isWithin } from '../host/paths';
import { findProgram, runProgram } from '../host/programs';
import { parseDepfile } from '../project/sources/depfile';
import { foreignBuildFolders } from '../project/sources/build-descriptions';
import { filesUnder, isMadeBy, makefiles, scriptsOfCommand } from '../project/sources/command-scripts';

/** An incremental build compiles only some sources, so what earlier ones told is kept. */
interface Known {
  /** What each source reads. clang does not say for which source, so its latest list is under no name. */
  reads: Record<string, string[]>;
  /** Those among them that a build wrote. */
  products: string[];
}

/** Runs the build with variables that make gcc and clang list what they read, and returns the files that it did not make. */
export async function filesReadBy(project: Project, run: (env: NodeJS.ProcessEnv) => Promise<void>): Promise<string[]> {
  const { root } = project;
  const record = join(workFolder(project, buildNames.ownCopies), `command-${folderOfProfile(project.profile)}.json`);
  const tree = join(project.buildFolder, buildNames.configured);
  const known = readKnown(record);
  const startedAt = Date.now();
  await withTemporaryFolder(async (folder) => {
    const [ofGcc, ofClang] = ['gcc', 'clang'].map((name) => join(folder, name));
    // GCC's manual, "Environment Variables": each compilation appends a rule, and a space ends the file's name.
    const forGcc = ofGcc.includes(' ') ? {} : { DEPENDENCIES_OUTPUT: ofGcc };
    try {
      await run({ ...forGcc, CC_PRINT_HEADERS: '1', CC_PRINT_HEADERS_FILE: ofClang });
    } finally {
      const folders = [root, tree, ...filesUnder(root, `*/**/{${makefiles.join()}}`).map(dirname)];
      for (const rule of linesOf(ofGcc)) Object.assign(known.reads, readsOf(rule, folders));
      const headers = [...new Set(linesOf(ofClang))].map((name) =>
        folders.map((from) => resolve(from, name)).find(isFile),
      );
      if (headers.length > 0) known.reads[''] = headers.filter((file) => file !== undefined);
      // The build's own dependency files, of which gcc then tells nothing.
      for (const file of [root, tree].flatMap((place) => filesUnder(place, '**/*.d', []))) {
        Object.assign(known.reads, readsOf(linesOf(file)[0] ?? '', [...ancestorsOf(dirname(file)), ...folders]));
      }
      Object.assign(known.reads, await readsOfNinja(tree));
      const isWritten = (file: string) => (statSync(file, { throwIfNoEntry: false })?.ctimeMs ?? 0) >= startedAt;
      known.products = [...new Set([...known.products, ...filesIn(known).filter(isWritten)])];
      writeAtomically(record, JSON.stringify(known));
    }
  });
  return sourcesAmong(project, known);
}

/** Ninja deletes the dependency files, and keeps what they said in a log of its own. */
async function readsOfNinja(tree: string): Promise<Known['reads']> {
  const ninja = existsSync(join(tree, '.ninja_deps')) && findProgram('ninja');
  const { output = '' } = ninja ? await runProgram([ninja, '-t', 'deps'], { cwd: tree }) : {};
  const lists = output.split(/^\S.*$/m).map((list) => list.match(/(?<=^ {4})[^\r\n]+/gm) ?? []);
  const reads = lists.filter((names) => names.length > 0).map((names) => names.map((name) => resolve(tree, name)));
  return Object.fromEntries(reads.map((files) => [files[0], files]));
}

function readKnown(record: string): Known {
  try {
    const { reads, products } = JSON.parse(readFileSync(record, 'utf8')) as Known;
    return { reads: { ...reads }, products: [...products] };
  } catch {
    return { reads: {}, products: [] };
  }
}

function linesOf(file: string): string[] {
  const text = isFile(file) ? readFileSync(file, 'utf8') : '';
  return text.replace(/\\\r?\n/g, ' ').match(/[^\r\n]+/g) ?? [];
}

/** A rule's paths start at the compiler's own folder, which is taken to be the first that has the source. */
function readsOf(rule: string, folders: string[]): Known['reads'] {
  const names = /:\s/.test(rule) ? parseDepfile(rule) : [];
  const from = names.length > 0 && folders.find((folder) => isFile(resolve(folder, names[0])));
  return from ? { [resolve(from, names[0])]: names.map((name) => resolve(from, name)) } : {};
}

function filesIn({ reads }: Known): string[] {
  const current = Object.entries(reads).filter(([source]) => source === '' || isFile(source));
  return [...new Set(current.flatMap(([, files]) => files))].filter(isFile);
}

/** Less what the build makes or clones, and the compiler's own headers. */
function sourcesAmong(project: Project, known: Known): string[] {
  const { root } = project;
  const { texts } = scriptsOfCommand(project);
  const products = new Set(known.products);
  const isCloned = (file: string) =>
    ancestorsOf(dirname(file)).some(
      (folder) => isWithin(root, dirname(folder)) && existsSync(join(folder, '.git', 'HEAD')),
    );
  // Meson unpacks there what a .wrap file names.
  const subprojects = filesUnder(root, 'subprojects/*.wrap').slice(0, 1).map(dirname);
  const filled = [join(project.buildFolder, buildNames.configured), ...foreignBuildFolders(project), ...subprojects];
  const isMade = (file: string) =>
    products.has(file) ||
    filled.some((folder) => isWithin(folder, file)) ||
    (isWithin(root, file) && (isCloned(file) || isMadeBy(texts, file)));
  return filesIn(known).filter((file) => !/[/\\]lib(64)?[/\\](gcc|clang)[/\\]/.test(file) && !isMade(file));
}
