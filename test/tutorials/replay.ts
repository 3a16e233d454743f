import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import glob from 'fast-glob';
import type { TestContext } from 'vitest';
import { ProjectFiles } from '../../generators/tutorial/project-files';
import { sampleName } from '../../generators/tutorial/tracks';
import { mistake, type Command, type Tutorial, type TutorialStep } from '../../generators/tutorial/tutorial';
import { needsRust } from '../support/rust';
import { scratch } from '../support/scratch';
import { seedFlags } from '../support/seeds';
import { findTool, needs, needsLinuxGcc } from '../support/tools';
import { missingLine } from './stated-output';
import { openTerminal } from './terminal';

type Terminal = Awaited<ReturnType<typeof openTerminal>>;

const bootsMachine = /nx run \S+:(boot|test)\S*|osdev (run \S+|test)/;
const pollMilliseconds = 50;
const backgroundMilliseconds = 120_000;

/** Does what a reader does in one chapter, in a folder of `workspace` with only what the earlier chapters' edits made. */
export async function replayChapter(tutorial: Tutorial, number: number, context: TestContext, workspace = scratch()) {
  needsLinuxGcc(context);
  needs(context, ...tutorial.needs.filter((tool) => tool !== 'rust'));
  const environment = tutorial.needs.includes('rust') ? needsRust(context) : {};
  const folder = join(workspace, sampleName);
  empty(folder);
  const terminal = await openTerminal(join(folder, tutorial.folder), environment);
  const files = new ProjectFiles(tutorial, number - 1);
  for (const [path, text] of Object.entries(files.all())) save(join(folder, path), text);

  const { steps } = tutorial.chapters[number - 1];
  const examined = steps.findLast((step, at) => step.kind === 'run' && isPassingRun(step) && !isBrokenAt(steps, at));
  for (const step of steps) {
    if (step.kind !== 'run') {
      files.apply(step);
      save(join(folder, step.path), files.read(step.path));
    } else if (step.needs.every(findTool)) {
      await run(step, terminal, tutorial.origin);
      for (const flags of step === examined ? [['--sanitize'], seedFlags] : [])
        await run(withFlags(step, flags), terminal, tutorial.origin);
    }
  }
  // The other steps have held, but the chapter counts as skipped if one was left out.
  needs(context, ...new Set(steps.flatMap((step) => (step.kind === 'run' ? step.needs : []))));
}

function isPassingRun({ command, fails, background }: Command): boolean {
  return bootsMachine.test(command) && !fails && !background && !/qemu/i.test(command);
}

/** Whether the code then has a mistake that a later step undoes. */
function isBrokenAt(steps: TutorialStep[], at: number): boolean {
  const nextEdit = (path: string) => steps.slice(at).find((step) => step.kind !== 'run' && step.path === path);
  return steps.slice(at).some((step) => step.kind === 'undo' && nextEdit(step.path) === step);
}

/** A finding fails the command, or gives a warning. Counts of time and of cached tasks may differ, so the output is left open. */
function withFlags(step: Command, flags: string[]): Command {
  return { ...step, command: step.command.replace(bootsMachine, `$& ${flags.join('=')}`), output: [] };
}

/** The object cache stays. It goes by content, so it saves time and changes no result. */
function empty(folder: string): void {
  mkdirSync(folder, { recursive: true });
  const entries = glob.sync(['*', 'build/*'], { cwd: folder, dot: true, onlyFiles: false });
  const stale = entries.filter((path) => path !== 'build' && path !== 'build/.objects');
  for (const path of stale) rmSync(join(folder, path), { recursive: true });
}

export function save(path: string, text: string | undefined): void {
  if (text === undefined) return rmSync(path);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
}

/** Runs one command, and throws unless it ends and prints as the text says. */
export async function run(step: Command, terminal: Terminal, origin: string): Promise<void> {
  const { ended, isRunning, output } = terminal(step);
  const wrong = (what: string) => mistake(origin, step.line, `${step.command}\n${what} It printed:\n\n${output()}`);

  if (step.background) {
    const deadline = Date.now() + backgroundMilliseconds;
    while (isRunning() && missingLine(step.output, output()) && Date.now() < deadline)
      await setTimeout(pollMilliseconds);
  } else {
    const status = await ended;
    if ((status !== 0) !== step.fails) throw wrong(step.fails ? 'should have failed.' : `failed with ${status}.`);
  }
  if (process.env.OSDEV_SHOW_REPLAY) process.stdout.write(`${origin}:${step.line}: $ ${step.command}\n${output()}\n`);
  const missing = missingLine(step.output, output());
  if (missing) throw wrong(`did not print "${missing}" where the tutorial says so.`);
  const finding = /\b(error|warning)\[[a-z][\w-]+\]/;
  if (!step.fails && finding.test(output()) && !step.output.some((line) => finding.test(line)))
    throw wrong('had a finding.');
  const warning = /\bwarning: /i;
  if (warning.test(output()) && !step.output.some((line) => warning.test(line))) throw wrong('gave a warning.');
}
