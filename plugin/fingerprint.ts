import type { FirmwareKind } from '../pipeline/project/settings/schema';
// A program that Nx runs, in the workspace's root, as a task's `runtime` input. It prints one line for each subject.
// The line changes when the subject does, and holds no path or time, so that another checkout gets the same hash.
import { createHash } from 'node:crypto';
import { createReadStream, existsSync, readFileSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { OsdevError } from '../messages/osdev-error';
import { findProgram } from '../pipeline/host/programs';
import type { Architecture } from '../pipeline/project/architecture';
import { findCompiler } from '../pipeline/build/c/compiler';
import { fileIdentity, programIdentity } from '../pipeline/build/program-identity';
import { subjectOf, type Subject } from './fingerprint-command';
import type { ShapeEntry } from './folder-shape';

async function main(words: string[]): Promise<void> {
  const lines = await Promise.all(words.map((word) => identify(subjectOf(word)).catch(asMissing)));
  // With nothing to tell it prints nothing, as when `fingerprintCommand` spares it the start.
  if (lines.some(Boolean)) console.log(lines.join('\n'));
}

/** The task itself will say what is missing. */
function asMissing(error: unknown): string {
  if (error instanceof OsdevError) return 'missing';
  throw error;
}

async function identify(subject: Subject): Promise<string> {
  switch (subject[0]) {
    case 'compiler':
      return (await findCompiler(subject[2], undefined, undefined, subject[1])).identity;
    case 'rust':
      return identifyRust(resolve(subject[1]));
    case 'program': {
      // It is not run: a user's build script need not know --version.
      const program = findProgram(subject[1]);
      return program ? fileIdentity(program) : 'missing';
    }
    case 'qemu':
      return identifyQemu(subject[1], subject[2]);
    case 'grub':
      return identifyGrub(subject[1]);
    case 'system-limine':
      return identifySystemLimine();
    case 'shape': {
      const { shapeOf } = await import('./folder-shape');
      const entries = shapeOf(resolve(subject[1]), process.cwd(), subject[2], Boolean(subject[3]));
      return entries.length > 0 ? digestOf(entries) : '';
    }
    case 'files':
      return identifyFiles(subject[1], subject[2]);
  }
}

/** With the configuration and the variables by which cargo compiles. */
async function identifyRust(folder: string): Promise<string> {
  const { findRust } = await import('../pipeline/build/cargo/rust');
  const { cargoConfigFiles } = await import('../pipeline/project/cargo/cargo-config');
  const { steersCargo } = await import('../pipeline/build/environment');
  const variables = Object.entries(process.env).filter(([name]) => steersCargo.test(name));
  const hash = createHash('sha1').update(JSON.stringify(variables.sort()));
  for (const file of cargoConfigFiles(folder).filter(existsSync)) hash.update(readFileSync(file));
  return `${(await findRust(folder)).version} ${hash.digest('hex')}`;
}

async function identifyQemu(architecture: Architecture, binary?: string): Promise<string> {
  const { findQemu } = await import('../pipeline/run/qemu/installation');
  const { installedOvmf, shareFolders } = await import('../pipeline/run/qemu/ovmf');
  const qemu = findQemu(binary, undefined, architecture);
  const ovmf = installedOvmf(shareFolders(qemu), architecture);
  return `${await programIdentity(qemu)} ${ovmf ? fileIdentity(ovmf.code) : 'no OVMF'}`;
}

async function identifyGrub(firmware: FirmwareKind): Promise<string> {
  const { findGrubPlatform } = await import('../pipeline/image/bootloaders/grub/install');
  const { folder, mkimage } = findGrubPlatform(firmware);
  return `${fileIdentity(mkimage)} ${await identifyFiles(folder, '*.{img,sh,lst}')}`;
}

async function identifySystemLimine(): Promise<string> {
  const { findSystemInstall } = await import('../pipeline/image/bootloaders/limine/release');
  return identifyFiles(findSystemInstall());
}

async function identifyFiles(base: string, pattern = '**'): Promise<string> {
  const found = statSync(base, { throwIfNoEntry: false });
  if (!found) return 'missing';
  const { default: glob } = await import('fast-glob');
  const options = { cwd: base, dot: true, suppressErrors: true, ignore: ['**/.git/**', '**/node_modules/**'] };
  const names = found.isDirectory() ? glob.sync(pattern, options).sort() : [''];
  return digestOf(names.map((line) => ({ line, file: join(base, line) })));
}

async function digestOf(entries: ShapeEntry[]): Promise<string> {
  const hash = createHash('sha1');
  for (const { line, file } of entries) {
    hash.update(`${line}\0${file ? statSync(file).size : ''}\0`);
    for await (const chunk of file ? createReadStream(file) : []) hash.update(chunk as Buffer);
  }
  return hash.digest('hex');
}

void main(process.argv.slice(2));
