import { readFileSync } from 'node:fs';
import { withPathDependencies } from '../project/cargo/manifest';
import type { Project } from '../project/project';
import { processors } from './c/processors';
import { filesUnder, scriptsOfCommand } from '../project/sources/command-scripts';

/** They say where things are, who runs and how to show it, and differ between machines that build the same bytes. */
const plumbing =
  /^(\w*(PATH|HOME|_ROOT|_PREFIX)|PATHEXT|VIRTUAL_ENV|USER(NAME|PROFILE)?|LOGNAME|SHELL|PWD|TE?MP(DIR)?|TERM|COLORTERM|(NO|FORCE)_COLOR|LANG|LC_\w+|XDG_\w+|(HTTPS?|ALL|NO)_PROXY|SSL_CERT_\w+|SSH_AUTH_SOCK|OSDEV_CACHE_DIR|(S?CCACHE|DISTCC|DOCKER|NIX|RUSTUP|ZIG|WSL|MSYS)\w*|CARGO_(HOME|TARGET_DIR|BUILD_JOBS|(NET|HTTP|TERM|REGISTRY|REGISTRIES)_\w+)|RUSTC(_WRAPPER)?|DEVELOPER_DIR|SDKROOT|SYSTEM(ROOT|DRIVE)|WINDIR|COMSPEC|(LOCAL)?APPDATA|PROGRAM(FILES.*|DATA)|PROCESSOR_\w+|NUMBER_OF_PROCESSORS|OS)$/i;

/** Of those, the ones that do not count even if a script names them: no other checkout would share a result. */
const places = /^(PATH|HOME|PWD|OLDPWD|SHELL|TE?MP(DIR)?|CARGO_(HOME|TARGET_DIR)|_)$/;

/** cargo's and rustc's own, and those by which a build script finds a C compiler. */
export const steersCargo =
  /^(RUSTFLAGS|RUSTC_BOOTSTRAP|RUST_TARGET_PATH|CARGO_(ENCODED_RUSTFLAGS|INCREMENTAL|BUILD_RUSTFLAGS|PROFILE_.+|UNSTABLE_.+|TARGET_.+_(RUSTFLAGS|LINKER))|(TARGET_|HOST_)?(CC|CXX|AR|CFLAGS|CXXFLAGS)(_.+)?)$/;

/** What make's built-in rules, CMake, Meson and the compilers read with no word of it in the user's files. */
const usual =
  'AR AS ASFLAGS CC CFLAGS CPATH CPLUS_INCLUDE_PATH CPP CPPFLAGS CXX CXXFLAGS C_INCLUDE_PATH LD LDFLAGS LDLIBS LIBRARY_PATH MAKEFLAGS NASMENV RUSTC_BOOTSTRAP RUSTFLAGS SOURCE_DATE_EPOCH'.split(
    ' ',
  );

/** Which of these a user's build calls is not known, so all count. */
const commonTools = ['cc', 'gcc', 'g++', 'clang', 'x86_64-elf-gcc', 'i686-elf-gcc', 'as', 'ld', 'ld.lld', 'nasm'];

/** The programs that a user's own build may run, by the names that it would give. */
export function buildToolsOf({ config: { kernel } }: Project): string[] {
  const cross = kernel.arch === 'x86_64' ? [] : processors[kernel.arch].compilers;
  return [...new Set([...kernel.configure.slice(0, 1), ...kernel.command.slice(0, 1), ...commonTools, ...cross])];
}

const scripts =
  '**/{Makefile,makefile,GNUmakefile,justfile,CMakeLists.txt,meson.build,build.zig,*.{mk,mak,sh,cmake,py,js,mjs}}';

/** `$X`, `$(X)`, `ifdef X`, `X ?=`, `$ENV{X}`, `process.env.X`, `environ["X"]`, `getenv("X")` and the like. */
const inScript =
  /(?:\$[({]?|\bifn?def\s+|\b(?:get)?env(?:iron)?(?:\.get)?\W{1,3})([a-z_]\w*)|\b([a-z_]\w*)[ \t]*[?+]=/gi;
const inRust = /\b(?:(?:option_)?env!|var(?:_os)?)\s*\(\s*"(\w+)"|rerun-if-env-changed=(\w+)/g;

/** The variables that the user's own build, or cargo's, may go by. */
export function variablesRead(project: Project): string[] {
  const { root, crate, config } = project;
  const { kind, env } = config.kernel;
  const namesIn = (texts: string[], pattern: RegExp) =>
    texts.flatMap((text) => [...text.matchAll(pattern)].map(([, one, other]) => one ?? other));
  const read = (file: string) => readFileSync(file, 'latin1');
  const found = [];
  if (kind === 'command') {
    found.push(usual, namesIn([...scriptsOfCommand(project).texts, ...filesUnder(root, scripts).map(read)], inScript));
  }
  if (kind === 'cargo' && crate) {
    const files = withPathDependencies(crate).flatMap(({ folder }) => filesUnder(folder, '**/*.rs'));
    found.push(namesIn(files.map(read), inRust));
  }
  return [...new Set([...found.flat().filter((name) => !places.test(name)), ...env])].sort();
}

/** The process's variables, less each that could change what a build makes and is not among `hashed`. */
export function environmentWith(project: Project, hashed: string[]): NodeJS.ProcessEnv {
  const isCargo = project.config.kernel.kind === 'cargo';
  const passes = (name: string) => hashed.includes(name) || plumbing.test(name) || (isCargo && steersCargo.test(name));
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => passes(name)));
}
