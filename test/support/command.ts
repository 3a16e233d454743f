import { spawnSync, type SpawnSyncOptions } from 'node:child_process';
import { join } from 'node:path';

export const checkout = join(__dirname, '..', '..');

/** The compiled command. `npm test` builds it first. */
export const osdevScript = join(checkout, 'dist', 'plugin', 'osdev.js');

export function osdev(args: string[], options: SpawnSyncOptions = {}) {
  return spawnSync(process.execPath, [osdevScript, ...args], { timeout: 150_000, ...options, encoding: 'utf8' });
}
