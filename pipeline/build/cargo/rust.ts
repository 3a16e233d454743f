import { existsSync } from 'node:fs';
import { join, parse } from 'node:path';
import { OsdevError } from '../../../messages/osdev-error';
import { cargoHome } from '../../project/cargo/cargo-config';
import { findProgram, runProgram, type ProgramOptions } from '../../host/programs';

/** The toolchain that applies in one folder, where a rust-toolchain.toml may choose it. */
export interface Rust {
  cargo: string;
  /** Such as "rustc 1.96.0 (ac68faa20 2026-05-25)". */
  version: string;
  sysroot: string;
}

export async function findRust(cwd: string): Promise<Rust> {
  const find = (name: string) => findProgram(name, { folders: [join(cargoHome(), 'bin')] });
  const [cargo, rustc] = [find('cargo'), find(process.env.RUSTC || 'rustc')];
  if (!cargo || !rustc) throw new OsdevError('Rust is not installed. Install it from https://rustup.rs.');
  // One after the other: rustup's proxy installs a missing toolchain, and two at once would damage it.
  const version = await outputOf([rustc, '--version'], { cwd });
  const sysroot = await outputOf([rustc, '--print', 'sysroot'], { cwd });
  return { cargo, version: version.trim(), sysroot: sysroot.trim() };
}

export function isNightly({ version }: Rust): boolean {
  return /-(nightly|dev)\b/.test(version);
}

export function hasTarget({ sysroot }: Rust, target: string): boolean {
  return existsSync(join(sysroot, 'lib', 'rustlib', target, 'lib'));
}

export function hasSource({ sysroot }: Rust): boolean {
  return existsSync(join(sysroot, 'lib', 'rustlib', 'src', 'rust', 'library'));
}

/** What lets a stable toolchain build `core`, which is an unstable feature of cargo. */
export const unstableEnvironment = { RUSTC_BOOTSTRAP: '1' };

/** Newer versions of cargo want a flag for a JSON target, which older ones refuse. */
export async function jsonTargetFlags({ cargo }: Rust, options: ProgramOptions): Promise<string[]> {
  return (await outputOf([cargo, '-Z', 'help'], options)).includes('json-target-spec') ? ['-Zjson-target-spec'] : [];
}

/** Of cargo's "compiler-artifact" message. */
export interface Artifact {
  executable: string | null;
  filenames: string[];
  manifest_path: string;
  target: { name: string };
  profile: { test: boolean };
}

/** Runs a build, and returns what cargo says it made or found fresh, and the OUT_DIR of each build script. */
export async function buildArtifacts(command: string[], options: ProgramOptions) {
  const lines = (await outputOf([...command, '--message-format=json-render-diagnostics'], options)).split('\n');
  // A procedural macro may print there too.
  const messages = <Message>(reason: string) =>
    lines.filter((line) => line.startsWith(`{"reason":"${reason}"`)).map((line) => JSON.parse(line) as Message);
  return {
    artifacts: messages<Artifact>('compiler-artifact'),
    outFolders: messages<{ out_dir: string }>('build-script-executed').map((message) => message.out_dir),
  };
}

export function executablesAmong(artifacts: Artifact[]) {
  return artifacts.flatMap(({ executable, target, profile }) =>
    executable ? [{ name: target.name, path: executable, isTest: profile.test }] : [],
  );
}

export async function buildExecutables(command: string[], options: ProgramOptions) {
  return executablesAmong((await buildArtifacts(command, options)).artifacts);
}

/** A program's standard output. If it fails, the error has what it said, unless `onOutput` took that. */
export async function outputOf(command: string[], options: ProgramOptions): Promise<string> {
  let text = '';
  const { succeeded, ending, output } = await runProgram(command, { ...options, onStdout: (more) => (text += more) });
  if (succeeded) return text;
  const lastWords = output.trimEnd().split('\n').slice(-30).join('\n');
  throw new OsdevError(`${parse(command[0]).name} ${command[1]} ${ending}.${lastWords && `\n${lastWords}`}`);
}
