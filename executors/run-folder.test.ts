import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, expect, it, vi } from 'vitest';
import { ownFolderOf } from '../pipeline/project/outputs/own-copy';
import { runVariable } from '../plugin/own-outputs';
import { scratchProject } from '../test/support/projects';
import { withRunFolder } from './run-folder';

afterEach(() => void vi.unstubAllEnvs());

it("leaves another run's output in place until that run's next task has started", async () => {
  const project = scratchProject();
  const task = (run: string, target: string) => {
    vi.stubEnv(runVariable, run);
    const work = async (folder: string) => writeFileSync(join(folder, 'output'), run);
    return withRunFolder(project, ownFolderOf(project, target), work);
  };
  const published = () => readFileSync(join(ownFolderOf(project, 'build-kernel'), 'output'), 'utf8');
  await task('first', 'build-kernel');
  const second = task('second', 'build-kernel');
  await sleep(300);
  expect(published()).toBe('first');
  await task('first', 'make-iso');
  await second;
  expect(published()).toBe('second');
});
