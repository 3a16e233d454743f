import { spawn, type SpawnOptionsWithoutStdio, spawnSync, type SpawnSyncOptions } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import type { Report } from '../../pipeline/verdict/report';
import { scratch } from './scratch';

export const checkout = join(__dirname, '..', '..');

/** The compiled command. `npm test` builds it first. */
export const osdevScript = join(checkout, 'dist', 'plugin', 'osdev.js');

export function osdev(args: string[], options: SpawnSyncOptions = {}) {
  return spawnSync(process.execPath, [osdevScript, ...args], { timeout: 150_000, ...options, encoding: 'utf8' });
}

/** `osdev run` in a new folder, with its report. `read` gives any file that it wrote there. */
export function runWithReport(file: string, flags: string[] = [], env = process.env) {
  const cwd = scratch();
  const { status, stdout, stderr } = osdev(['run', file, '--report', 'report.json', ...flags], { cwd, env });
  const read = (name: string) => readFileSync(join(cwd, name));
  return { status, stdout, stderr, read, report: JSON.parse(read('report.json').toString()) as Report };
}

/** Of a run that had `--report report.json`. Proof of success makes a warning of an error, so a healthy guest must have neither. */
export function findingsIn(cwd: string): Report['findings'] {
  return (JSON.parse(readFileSync(join(cwd, 'report.json'), 'utf8')) as Report).findings;
}

/** Starts the command, by default in a new folder, and ends it with the test. */
export function startOsdev(args: string[], options: SpawnOptionsWithoutStdio = {}) {
  const child = spawn(process.execPath, [osdevScript, ...args], { ...options, cwd: options.cwd ?? scratch() });
  onTestFinished(() => void child.kill());
  return child;
}
