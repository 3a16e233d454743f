// The graph without Nx, which has no list of projects. Each is found from a path that leads into it.
import { dirname } from 'node:path';
import { OsdevError } from '../../messages/osdev-error';
import { ancestorsOf, displayPath, isFolder, isWithin } from '../host/paths';
import type { Input } from '../project/inputs/inputs';
import { configFileIn, loadOther, type Project } from '../project/project';
import { configFilesUnder } from '../project/workspace';
import { describeCycle, type Link } from './mistakes';
import { awaited, inputsOf, outputOf, writersOf, type Target, type Writer } from './tasks';

export interface Task {
  project: Project;
  target: Target;
  inputs: Input[];
  after: Task[];
}

/** Far above real use, and far below the depth of the stack. */
const longestChain = 200;

/** The tasks that one command needs. */
export class TaskGraph {
  /** Each comes after those that it waits for. */
  readonly tasks: Task[] = [];
  private readonly known = new Map<string, Task>();
  private readonly projects = new Map<string, Project | undefined>();

  constructor(private readonly own: Project) {
    this.projects.set(own.root, own);
  }

  /** Adds a target of the command's own project. */
  add(target: Target): Task {
    return this.visit({ projectRoot: this.own.root, target, output: outputOf(this.own, target), isMain: true }, []);
  }

  /** Adds what writes the inputs of `reader`, a step that the command takes by itself, as it does the kernel's build. */
  addWritersOf(reader: string, inputs: Input[]): void {
    for (const writer of this.writersFor(this.own, reader, inputs)) {
      if (writer.projectRoot !== this.own.root || !writer.isMain) this.visit(writer, []);
    }
  }

  private visit({ projectRoot, target, output }: Writer<Target>, chain: (Link & { id: string })[]): Task {
    const id = `${projectRoot}:${target}`;
    const known = this.known.get(id);
    if (known) return known;
    const project = this.projectIn(projectRoot) ?? this.own;
    const link = { id, task: `${project.name}:${target}`, output: displayPath(output) };
    const start = chain.findIndex((earlier) => earlier.id === id);
    if (start >= 0) throw new OsdevError(describeCycle([link, ...chain.slice(start + 1)]));
    if (chain.length === longestChain) {
      throw new OsdevError(`${chain[0].task} waits for a chain of over ${longestChain} tasks. Shorten it.`);
    }
    const inputs = inputsOf(project, target);
    const isImage = target === 'make-iso' || target === 'make-fat';
    const writers = [...writersOf(project).slice(0, isImage ? 1 : 0), ...this.writersFor(project, target, inputs)];
    const task = { project, target, inputs, after: writers.map((writer) => this.visit(writer, [...chain, link])) };
    this.known.set(id, task);
    this.tasks.push(task);
    return task;
  }

  private writersFor({ root, libraries }: Project, reader: string, inputs: Input[]): Writer<Target>[] {
    const folders = new Set(inputs.flatMap((input) => [...ancestorsOf(input.base), ...projectsUnder(input)]));
    for (const library of libraries) if (library.kind === 'library') folders.delete(library.root);
    const projects = [...folders].flatMap((folder) => this.projectFor(folder, root, inputs) ?? []);
    return awaited(projects.flatMap(writersOf), root, reader, inputs);
  }

  /** A mistake in a project that only lies around the reader, or around its sources, is none of the reader's. */
  private projectFor(folder: string, reader: string, inputs: Input[]): Project | undefined {
    try {
      return this.projectIn(folder);
    } catch (error) {
      const isRead =
        inputs.some(({ base }) => isWithin(`${folder}/build`, base)) && !isWithin(`${folder}/build`, reader);
      if (isRead || !(error instanceof OsdevError)) throw error;
      return undefined;
    }
  }

  private projectIn(folder: string): Project | undefined {
    if (!this.projects.has(folder)) {
      const isProject = isFolder(folder) && configFileIn(folder);
      this.projects.set(folder, isProject ? loadOther(folder, this.own.profile) : undefined);
    }
    return this.projects.get(folder);
  }
}

/** A pattern that goes into folders may match the outputs of any project there. */
function projectsUnder({ base, pattern = '' }: Input): string[] {
  return /\/|\*\*/.test(pattern) && isFolder(base) ? configFilesUnder(base).map(dirname) : [];
}
