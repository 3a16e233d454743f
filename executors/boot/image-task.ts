import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { OsdevError } from '../../messages/osdev-error';
import { deferCleanup } from '../../pipeline/host/cleanup';
import type { Project } from '../../pipeline/project/project';
import { defaultImagePath } from '../../pipeline/image/make-image';
import { ownCopyIn, ownFolderOf } from '../../pipeline/project/outputs/own-copy';
import { executablePath } from '../../pipeline/build/executable';
import type { Task } from '../executor';
import { targetBeforeBoot } from '../../plugin/target-before-boot';

/**
 * Has a second Nx make the project's image and its disks, cache and all. It cannot be left to `dependsOn`: each task that an Nx has
 * run leaves a reader on its terminal, which swallows the keys of every later task, Ctrl-C among them.
 */
export async function runImageTask(project: Project, task: Task): Promise<void> {
  const { root, projectName = '', projectsConfigurations } = task;
  const image = [projectName, targetBeforeBoot(project), project.profile].filter(Boolean).join(':');
  await runNx(root, image, ['run', image]);
  const edges = projectsConfigurations.projects[projectName].targets?.boot?.dependsOn ?? [];
  const writers = edges.filter((edge) => typeof edge !== 'string');
  for (const target of new Set(writers.map((writer) => writer.target))) {
    const projects = writers.flatMap((writer) => (writer.target === target ? (writer.projects ?? projectName) : []));
    const configuration = project.profile ? [`--configuration=${project.profile}`] : [];
    await runNx(root, target, ['run-many', `--targets=${target}`, `--projects=${projects.join()}`, ...configuration]);
  }
}

async function runNx(root: string, target: string, args: string[]): Promise<void> {
  const fromWorkspace = createRequire(join(root, 'package.json'));
  const manifest = fromWorkspace.resolve('nx/package.json', { paths: [root, __dirname] });
  const { bin } = fromWorkspace(manifest) as { bin: { nx: string } };
  // These tell a process that it is the task, and where its output is kept.
  const inherited = Object.entries(process.env).filter(([name]) => !/^NX_(FORKED|TERMINAL|TASK|STREAM)_/.test(name));
  const child = spawn(process.execPath, [join(dirname(manifest), bin.nx), ...args, '--output-style=static'], {
    cwd: root,
    env: { ...Object.fromEntries(inherited), NX_NATIVE_COMMAND_RUNNER: 'false' },
    stdio: ['ignore', 'inherit', 'inherit'],
  });
  const end = deferCleanup(() => child.kill());
  const [status] = await once(child, 'exit').finally(end);
  if (status !== 0) throw new OsdevError(`There is nothing to boot, because ${target} failed.`);
}

/** After `runImageTask`: the copy of the executable or the image that the second Nx made. Any other path stays. */
export function madeByImageTask(project: Project, path: string): string {
  const isImage = !project.config.boot.direct && path === defaultImagePath(project, project.config.image.format);
  if (!isImage && path !== executablePath(project)) return path;
  const copy = ownCopyIn(ownFolderOf(project, isImage ? targetBeforeBoot(project) : 'build-kernel'), path);
  return existsSync(copy) ? copy : path;
}
