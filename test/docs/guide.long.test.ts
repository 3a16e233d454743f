// Does what a reader does on each page of docs/guide/: the edits, and the commands of the `console` blocks.
// The pages have the format of docs/internals/writing-tutorials.md. Unlike a tutorial's chapter, a page runs from its
// first step to its last in one workspace, with the packed osdev and the real Nx, and a `cd` lasts.
import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import { expect, it } from 'vitest';
import { ProjectFiles } from '../../generators/tutorial/project-files';
import { parseTutorial, type Edit } from '../../generators/tutorial/tutorial';
import { checkout } from '../support/command';
import { findTool, needs, needsLinuxGcc } from '../support/tools';
import { nxEnvironment, packedWorkspace } from '../support/workspace';
import { run, save } from '../tutorials/replay';
import { openTerminal } from '../tutorials/terminal';

const guide = join(checkout, 'docs', 'guide');

for (const page of readdirSync(guide)) {
  it(page, async (context) => {
    const origin = `docs/guide/${page}`;
    const walk = parseTutorial(readFileSync(join(guide, page), 'utf8'), origin);
    const steps = walk.chapters.flatMap((chapter) => chapter.steps);
    expect(steps.filter((step) => step.kind === 'run')).not.toEqual([]);
    needsLinuxGcc(context);
    needs(context, ...walk.needs);

    const root = emptyWorkspace();
    const terminal = await openTerminal(root, environmentOf(root), installedPrograms(root));
    const files = new ProjectFiles(walk, 0);
    let folder = root;
    for (const step of steps) {
      if (step.kind !== 'run') {
        edit(files, root, { ...step, path: relative(root, join(folder, step.path)) });
      } else if (/^cd \S+$/.test(step.command)) {
        folder = resolve(folder, step.command.slice('cd '.length));
      } else if (step.needs.every(findTool)) {
        await run({ ...step, command: `cd '${folder}' && ${step.command}` }, terminal, origin);
      }
    }
    needs(context, ...new Set(steps.flatMap((step) => (step.kind === 'run' ? step.needs : []))));
  });
}

/** As `npm install` leaves it in first-kernel.md. The first generator writes nx.json. */
function emptyWorkspace(): string {
  const { root } = packedWorkspace();
  save(join(root, 'nx.json'), undefined);
  return root;
}

function environmentOf(root: string): NodeJS.ProcessEnv {
  const nothingInherited = Object.fromEntries(Object.keys(process.env).map((name) => [name, undefined]));
  // Nx prints other lines where it sees a CI service.
  return { ...nothingInherited, ...nxEnvironment(root), CI: undefined, GITHUB_ACTIONS: undefined };
}

/** What npm would link into node_modules/.bin. */
function installedPrograms(root: string): Record<string, string> {
  const programs = ['nx', 'osdev'].flatMap((name) => {
    const folder = join(root, 'node_modules', name);
    const { bin } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')) as { bin: Record<string, string> };
    return Object.entries(bin).map(([program, script]) => [
      program,
      `exec "${process.execPath}" "${join(folder, script)}" "$@"`,
    ]);
  });
  return Object.fromEntries(programs);
}

/** A command, such as a generator, may have written the file since its last edit. */
function edit(files: ProjectFiles, root: string, step: Edit): void {
  const path = join(root, step.path);
  const known = files.read(step.path);
  const found = existsSync(path) ? readFileSync(path, 'utf8') : undefined;
  if (found !== undefined && found !== known) {
    const body = found.replace(/\n$/, '').split('\n');
    files.apply({ ...step, kind: known === undefined ? 'create' : 'replace', body });
  }
  files.apply(step);
  save(path, files.read(step.path));
}
