import { join } from 'node:path';
import type { GeneratorCallback, Tree } from '@nx/devkit';
import { findRust, outputOf } from '../../pipeline/cargo/rust';
import { OsdevError } from '../../formats/osdev-error';
import { createProject, type NewProjectOptions } from '../new-project';

export interface RustPackage {
  /** Folders under generators/, besides the one that every Rust project has. */
  templates: string[];
  target: string;
  /** A line of [dependencies]. */
  dependency: string;
  isStatic?: boolean;
  /** The README's first sentence. */
  summary: string;
}

export function createRustProject(tree: Tree, options: NewProjectOptions, rust: RustPackage): GeneratorCallback {
  const { templates, ...values } = rust;
  const { root, announce } = createProject(tree, ['rust-package/files', ...templates], options, (name) => ({
    isStatic: false,
    executableFormat: rust.target.endsWith('uefi') ? 'efi' : 'elf',
    ...values,
    isRust: true,
    crate: crateName(name),
  }));
  return async () => {
    await lockDependencies(join(tree.root, root));
    announce();
  };
}

/** cargo takes neither a dot nor a digit at the start. */
export function crateName(name: string): string {
  return name.replaceAll('.', '-').replace(/^\p{N}/u, '_$&');
}

/** Cargo.lock is an input of the build, so a first build that wrote it would be stale at once. */
export async function lockDependencies(cwd: string): Promise<void> {
  try {
    await outputOf([(await findRust(cwd)).cargo, 'generate-lockfile'], {
      cwd,
      env: { ...process.env, CARGO_NET_RETRY: '0' },
    });
  } catch (error) {
    // With no Rust or no network, the first build says so.
    if (!(error instanceof OsdevError)) throw error;
  }
}
