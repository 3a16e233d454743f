import { cargoConfigs } from '../../project/cargo/cargo-config';
import { tableAt } from '../../project/cargo/manifest';
import type { Rust } from './rust';

/** What to add to cargo's arguments and variables, so that rustc gets `flags` besides the user's. */
export function addingRustflags(flags: string[], root: string, rust: Rust, target: string, env: NodeJS.ProcessEnv) {
  // cargo has had --config since 1.63.
  if (flags.length === 0 || Number(/ 1\.(\d+)/.exec(rust.version)?.[1]) < 63) return { args: [], env: {} };

  // The Cargo Book, "build.rustflags": only the first of the places that has flags counts, so each gets ours.
  const ofEnvironment = flagsOfEnvironment(env);
  if (ofEnvironment) {
    return { args: [], env: { CARGO_ENCODED_RUSTFLAGS: [...ofEnvironment.filter(Boolean), ...flags].join('\x1f') } };
  }
  const args = [...configuredFlags(root, target, env)].flatMap(([table, users]) => {
    // A list is added to the user's. A string replaces it, and is split at spaces.
    const all = typeof users === 'string' ? [users, ...flags.filter((flag) => !/\s/.test(flag))].join(' ') : flags;
    return ['--config', `${table}.rustflags=${JSON.stringify(all)}`];
  });
  return { args, env: {} };
}

/** All of the user's, as one text to search. */
export function usersRustflags(root: string, target: string, env: NodeJS.ProcessEnv): string {
  return JSON.stringify([flagsOfEnvironment(env), ...configuredFlags(root, target, env).values()]);
}

function flagsOfEnvironment({ CARGO_ENCODED_RUSTFLAGS: encoded, RUSTFLAGS: plain }: NodeJS.ProcessEnv) {
  return encoded?.split('\x1f') ?? plain?.split(/\s+/);
}

/** The rustflags that win in each table of cargo's configuration that has some, and in [build]. */
function configuredFlags(root: string, target: string, env: NodeJS.ProcessEnv): Map<string, unknown> {
  const found = new Map<string, unknown>([['build', undefined]]);
  if (env[`CARGO_TARGET_${target.toUpperCase().replace(/\W/g, '_')}_RUSTFLAGS`])
    found.set(`target.${target}`, undefined);
  for (const { content } of cargoConfigs(root).reverse()) {
    const targets = Object.keys(tableAt(content, 'target') ?? {}).map((name) => ['target', name]);
    for (const keys of [['build'], ...targets]) {
      const flags = tableAt(content, ...keys)?.rustflags;
      const table = keys.map((key) => (/^[\w-]+$/.test(key) ? key : JSON.stringify(key))).join('.');
      if (flags !== undefined) found.set(table, flags);
    }
  }
  return found;
}
