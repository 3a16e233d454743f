import { realpathSync } from 'node:fs';
import { basename } from 'node:path';
import { withFileSource } from '../../host/file-source';
import { runTool, type Build } from './build';

/** A link, as the compiler's driver is told of it. */
export interface LinkCommand {
  /** A response file that lists them. */
  objects: string;
  output: string;
  flags: string[];
  /** For the linker itself, in any place. */
  linkerFlags: string[];
}

const [OBJECTS, OUTPUT] = ['osdev-objects', 'osdev-output'];

const templates = new Map<string, Promise<string[] | undefined>>();

export function throughDriver({ compiler }: Build, { objects, output, flags, linkerFlags }: LinkCommand): string[] {
  return [...compiler.command, `@${objects}`, '-o', output, ...flags, ...linkerFlags.map((flag) => `-Wl,${flag}`)];
}

/**
 * The command that clang would give lld, if that is all that it would do. clang takes as long to start as lld takes to
 * link, so a process asks it only once for each set of flags.
 */
export async function withoutDriver(build: Build, link: LinkCommand): Promise<string[] | undefined> {
  const { compiler, project, target } = build;
  // A file of flags may change from one link to the next. lld-link, and lld on Windows, read other quotes than clang.
  const readsFlags = link.flags.some((flag) => /^(@|--config)/.test(flag));
  if (compiler.family !== 'clang' || readsFlags || target === 'efi' || process.platform === 'win32') return undefined;
  const question = [...compiler.command, '-###', `-Wl,${OBJECTS}`, '-o', OUTPUT, ...link.flags];
  // clang itself looks into the folders that these name. Any other relative path it only hands on.
  const looksAround = link.flags.some((flag) =>
    /^(-B|--?(prefix|sysroot|gcc|ld-path|resource)|-fuse-ld=.*\/)/.test(flag),
  );
  const key = JSON.stringify([question, compiler.identity, looksAround && project.root, process.env.PATH]);
  if (!templates.has(key)) templates.set(key, askDriver(build, question));
  const template = await templates.get(key);
  const filled = template?.map((word) =>
    word === OBJECTS ? `@${link.objects}` : word === OUTPUT ? link.output : word,
  );
  return filled && [...filled, ...link.linkerFlags];
}

async function askDriver(build: Build, question: string[]): Promise<string[] | undefined> {
  if (isWrapper(question[0])) return undefined;
  const { succeeded, output } = await runTool(build, question);
  return succeeded ? onlyLinkIn(output) : undefined;
}

/** A script or a program such as ccache may do more than it says. */
function isWrapper(program: string): boolean {
  const start = withFileSource(program, (file) => Buffer.from(file.read(0, 2)).toString());
  return start === '#!' || !/^clang[-+\d.]*$/.test(basename(realpathSync(program)));
}

/** From what `clang -###` prints. Nothing if it has a remark or other work too, or derives a name from the output's. */
function onlyLinkIn(answer: string): string[] | undefined {
  const jobs = answer.split('\n').filter((line) => line.startsWith(' "'));
  if (jobs.length !== 1 || /\b(warning|error): |^Configuration file/m.test(answer)) return undefined;
  const words = [...jobs[0].matchAll(/"((?:[^"\\]|\\.)*)"/g)].map(([, word]) => word.replace(/\\(.)/g, '$1'));
  const marked = words.filter((word) => word.includes(OBJECTS) || word.includes(OUTPUT));
  return basename(words[0]) === 'ld.lld' && marked.join() === [OUTPUT, OBJECTS].join() ? words : undefined;
}
