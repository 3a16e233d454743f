import { readFileSync, rmSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { findCompiler } from '../pipeline/build/c/compiler';
import { writeAtomically } from '../pipeline/host/atomic-file';
import { OSDEV } from './machines';
import { type Command, type Contestant, type Race, time, tool } from './race';
import { makeWorkspace, NX, nxEnvironment } from './workspace';

const PROGRAMS = 100;
const LIBRARY_FILES = 20;
const FILES = 1000;

export const STATES = ['cold', 'unchanged', 'edit'] as const;

type State = (typeof STATES)[number];

const words: Record<State, string> = { cold: 'cold', unchanged: 'unchanged', edit: 'one edit' };

/** Sources that osdev and make each build in a copy of their own. */
interface Sources {
  write(root: string, compiler: string): void;
  /** Where a number that is given to `text` goes, and the output that must then have it. */
  edited: string;
  text(number: number): string;
  output: string;
}

const FLAGS = '-O2 -g -ffreestanding -fno-stack-protector -fno-pic -MMD';

const count = (length: number) => Array.from({ length }, (_, index) => index);
const programs = count(PROGRAMS).map((index) => `p${index}`);
const mark = (number: number) => `edit ${number}.`;

function functionText(index: number): string {
  return `#include "all.h"\nint f${index}(const char *text) {\n    int sum = ${index};\n    while (*text) sum = sum * 31 + *text++;\n    return sum;\n}\n`;
}

function writeFunctions(root: string, length: number, header: string): void {
  const declarations = count(length).map((index) => `int f${index}(const char *text);\n`);
  writeAtomically(join(root, header), declarations.join(''));
  for (const index of count(length)) writeAtomically(join(root, 'src', `f${index}.c`), functionText(index));
}

/** A C library, the programs that use it, and an archive of them. make compiles the library once. */
const system: Sources = {
  edited: 'p0/src/main.c',
  text: (number) => `#include "all.h"\nint main(void) { return f0("${mark(number)}"); }\n`,
  output: 'initrd/build/initrd.tar',
  write(root, compiler) {
    const write = (path: string, text: string) => writeAtomically(join(root, path), text);
    write('libc/osdev.toml', '[library]\n');
    writeFunctions(join(root, 'libc'), LIBRARY_FILES, 'include/all.h');
    for (const name of programs) {
      write(`${name}/osdev.toml`, '[program]\nuses = ["../libc"]\n');
      write(`${name}/src/main.c`, system.text(0));
    }
    const files = programs.map((name) => `"bin/${name}" = "../${name}/build/${name}.elf"\n`);
    write('initrd/osdev.toml', `[volume.files]\n${files.join('')}`);
    write(
      'Makefile',
      `CC = ${compiler}
CFLAGS = ${FLAGS} -Ilibc/include
initrd/build/initrd.tar: ${programs.map((name) => `bin/${name}`).join(' ')}
\tmkdir -p $(@D) && tar --format=ustar -cf $@ $^
bin/%: %/src/main.o $(patsubst %.c,%.o,$(wildcard libc/src/*.c))
\tmkdir -p bin && ld -e main -o $@ $^
.SECONDARY:
-include $(wildcard */src/*.d)
`,
    );
  },
};

const largeProgram: Sources = {
  edited: 'src/main.c',
  text: system.text,
  output: 'build/large.elf',
  write(root, compiler) {
    writeFunctions(root, FILES - 1, 'src/all.h');
    writeAtomically(join(root, 'src', 'main.c'), system.text(0));
    writeAtomically(join(root, 'osdev.toml'), 'name = "large"\n[program]\n');
    writeAtomically(
      join(root, 'Makefile'),
      `CC = ${compiler}
CFLAGS = ${FLAGS}
build/large.elf: $(patsubst %.c,%.o,$(wildcard src/*.c))
\tmkdir -p build && ld -e main -o $@ $^
-include $(wildcard src/*.d)
`,
    );
  },
};

/** Nx has its daemon, but when cold, as in CI. */
export async function programsRace(folder: string, state: State, through: 'osdev build' | 'nx'): Promise<Race> {
  const root = join(folder, 'ours');
  const env = nxEnvironment({ NX_DAEMON: String(state !== 'cold'), NX_CACHE_DIRECTORY: join(root, '.nx', 'cache') });
  const nx = (...args: string[]) => ({ ...tool([...NX, ...args], root), env });
  const isNx = through === 'nx';
  const command = isNx
    ? nx('run', 'initrd:make-volume', '--output-style=static')
    : tool([...OSDEV, 'build', 'initrd'], root);
  const prepare = () => isNx && makeWorkspace(root, { tui: { enabled: false } });
  return {
    work: `${PROGRAMS} programs, ${words[state]}, \`${isNx ? 'nx run' : through}\``,
    ours: await contestant('osdev', system, state, root, command, prepare),
    peers: [await byMake(system, state, folder)],
    close: () => isNx && time(nx('daemon', '--stop')),
  };
}

export async function filesRace(folder: string, state: State): Promise<Race> {
  const root = join(folder, 'ours');
  return {
    work: `${FILES.toLocaleString('en')} files, ${words[state]}, \`osdev build\``,
    ours: await contestant('osdev', largeProgram, state, root, tool([...OSDEV, 'build'], root)),
    peers: [await byMake(largeProgram, state, folder)],
  };
}

function byMake(sources: Sources, state: State, folder: string): Promise<Contestant> {
  const [root, jobs] = [join(folder, 'made'), `-j${availableParallelism()}`];
  return contestant(`make ${jobs}`, sources, state, root, tool(['make', '-s', jobs], root));
}

async function contestant(
  name: string,
  sources: Sources,
  state: State,
  root: string,
  command: Command,
  prepare?: () => unknown,
) {
  const compiler = (await findCompiler()).command.join(' ');
  let edits = 0;
  const start = () => {
    rmSync(root, { recursive: true, force: true });
    sources.write(root, compiler);
    prepare?.();
  };
  const printsRight = () => readFileSync(join(root, sources.output)).includes(mark(edits));
  const build = () => time({ ...command, printsRight });
  if (state !== 'cold') {
    start();
    build();
  }
  const timeOnce = () => {
    if (state === 'cold') start();
    if (state === 'edit') writeAtomically(join(root, sources.edited), sources.text(++edits));
    return build();
  };
  return { name, time: timeOnce };
}
