import { OsdevError } from '../messages/osdev-error';
import { findRust, outputOf } from '../pipeline/build/cargo/rust';

/** cargo takes no dot, no digit at the start, and no name of one of its own folders. */
export function asCrateName(name: string): string {
  return name.replaceAll('.', '-').replace(/^(\p{N}|(build|deps|examples|incremental)$)/u, '_$&');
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
