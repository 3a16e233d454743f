import { basename, dirname, join, sep } from 'node:path';
import { OsdevError } from '../../messages/osdev-error';
import { withTemporaryFolder } from '../host/cleanup';
import { displayPath } from '../host/paths';
import { isOnlyForTests } from '../project/inputs/test-inputs';
import { diskFiles } from '../project/settings/disks';
import { configFileName, type Project } from '../project/project';
import { bootInputs, imageInputs, kernelInputs } from '../project/inputs/inputs';
import type { Task } from '../graph/order';
import { prepare, tasksBefore, type Step } from '../graph/prepare';
import { buildUnlessCurrent } from '../graph/run-tasks';
import { writersOf } from '../graph/tasks';
import { checkBootable } from '../project/kind';
import { foreignBuildFolders } from '../project/sources/build-descriptions';
import { product } from '../project/sources/command-scripts';
import { filesMentioned } from './suspects';
import type { WatchedTests } from './watched-tests';
import { WatchedFiles, type WatchList } from './watched-files';

export interface Watch {
  /** Where the settings are, so that a mistake in them can be waited out. */
  configFile: string;
  /** Files that `boot` writes. */
  outputs: string[];
  /** Ends the watch, which then throws its reason. */
  end: AbortSignal;
  openProject(): Project;
  /**
   * `cancel` says that a newer save has made this boot pointless. The executable is removed afterwards, or after `keep`
   * by the function which that returns.
   */
  boot?(project: Project, executable: string, cancel: AbortSignal, keep: () => () => void): Promise<void>;
  /** With this, a round runs tests in the place of `boot`. */
  tests?: WatchedTests;
  /** What the build's tools print, and the warnings of earlier builds that still hold. By default on standard error. */
  onOutput?(text: string): void;
  onRound(changed: string[]): void;
  onNotice(message: string): void;
  onError(error: OsdevError): void;
  onWaiting(): void;
}

/** A file that changes during this many builds in a row is written by them. */
const buildsToSuspect = 3;
const namedFiles = 3;

/** Builds and boots, and again after each change. */
export async function watchProject(watch: Watch): Promise<never> {
  const watcher = new Watcher(watch);
  try {
    for (;;) {
      watch.end.throwIfAborted();
      await watcher.round();
    }
  } finally {
    watcher.close();
  }
}

export function describeChanges(changed: readonly string[]): string {
  const more = changed.length > namedFiles ? ` and ${changed.length - namedFiles} more` : '';
  return `Changed: ${changed.slice(0, namedFiles).map(displayPath).join(', ')}${more}`;
}

class Watcher {
  private readonly files = new WatchedFiles(() => this.look());
  private changed: string[] = [];
  private stale = new AbortController();
  private isBuilding = false;
  /** By the last build that succeeded. */
  private filesRead: string[] = [];
  /** If the last one failed, what it read, looked for or spoke of. */
  private suspects: string[] = [];
  /** Those of other projects. */
  private tasks: Task[] = [];
  /** Whether a file matters only to tests, which are not run. */
  private isForTests = (_path: string) => false;
  private buildsInRow = new Map<string, number>();

  constructor(private readonly watch: Watch) {
    this.files.follow({ inputs: [{ base: watch.configFile, ignoredToo: true }], outputs: [] }, Infinity);
    watch.end.addEventListener('abort', () => this.stale.abort());
  }

  async round(): Promise<void> {
    const { watch } = this;
    const { signal } = (this.stale = new AbortController());
    const changed = [...new Set(this.changed.splice(0))];
    watch.tests?.noteChanges(changed);
    watch.onRound(changed);
    try {
      const project = watch.openProject();
      if (!watch.tests || project.kind !== 'library') checkBootable(project);
      if (!watch.tests) this.isForTests = (path) => isOnlyForTests(project, path) && !this.filesRead.includes(path);
      let kept: { remove?(): void } | undefined;
      const keep = () => {
        kept = {};
        return () => setImmediate(() => kept?.remove?.());
      };
      // A run beside this one may replace build/<name>.elf.
      await withTemporaryFolder(
        async (ownFolder) => {
          const executable = await this.build(project, ownFolder);
          if (signal.aborted) return;
          if (executable) await watch.boot?.(project, executable, signal, keep);
          if (watch.tests) await this.test(watch.tests, project, executable, signal);
        },
        (remove) => (kept ? (kept.remove = remove) : remove()),
      );
    } catch (error) {
      // Files that change under a round can fail it in any way, and the next round stands for it.
      this.look();
      if (signal.aborted) return;
      if (!(error instanceof OsdevError)) throw error;
      // The mistake may lie in the settings of a library, or of another project.
      const settings = filesMentioned(error.message, [process.cwd()]).filter((path) => path.endsWith('.toml'));
      this.note(this.files.followToo(settings.map((base) => ({ base, ignoredToo: true }))));
      watch.onError(error);
    }
    if (signal.aborted) return;
    watch.onWaiting();
    await new Promise((resolve) => signal.addEventListener('abort', resolve));
  }

  close(): void {
    this.files.close();
  }

  private async test(tests: WatchedTests, project: Project, executable: string | undefined, cancel: AbortSignal) {
    const startedAt = Date.now();
    await tests.run({
      project,
      executable,
      cancel,
      shared: [...this.filesRead, ...this.suspects],
      onOutput: this.print,
    });
    this.note(this.files.follow(this.listOf(project), startedAt));
  }

  /** Gives nothing if only tests with kernels of their own are to run. */
  private async build(project: Project, ownFolder: string): Promise<string | undefined> {
    const { tests } = this.watch;
    const steps: Step[] = ['build', 'image', tests ? 'test' : 'run'];
    const startedAt = Date.now();
    this.isBuilding = true;
    let output = '';
    const wanted: string[][] = [];
    const hooks = {
      onNotice: (message: string) => this.watch.onNotice(message),
      onRead: (files: string[]) => void wanted.push(files),
      onOutput: (text: string) => {
        output += text;
        this.print(text);
      },
      onWarnings: (warnings: string[]) => warnings.filter((text) => !output.includes(text)).forEach(hooks.onOutput),
    };
    try {
      this.tasks = tasksBefore(project, steps);
      // What has changed so far is about to be built.
      this.files.follow(this.listOf(project), Infinity);
      await prepare(project, steps, hooks, this.tasks);
      const ofOthers = wanted.flat();
      const built =
        tests?.needsKernel(project) === false ? undefined : await buildUnlessCurrent(project, { ...hooks, ownFolder });
      hooks.onWarnings(built?.warnings ?? []);
      [this.filesRead, this.suspects] = [[...ofOthers, ...(built?.filesRead ?? [])], []];
      return built?.executable;
    } catch (error) {
      const folders = this.projects(project).flatMap(({ root, crate }) => [root, crate?.workspace.folder ?? root]);
      const mentioned = filesMentioned(output, [...new Set(folders)]);
      this.suspects = [...new Set([...wanted.flat(), ...mentioned])];
      throw error;
    } finally {
      this.isBuilding = false;
      const changed = this.files.follow(this.listOf(project), startedAt);
      const isCompiled = this.projects(project).every(({ config }) => config.kernel.kind === 'c');
      this.note(isCompiled ? changed : this.withoutProducts(changed));
    }
  }

  private withoutProducts(changed: string[]): string[] {
    const before = this.buildsInRow;
    this.buildsInRow = new Map(changed.map((path) => [path, (before.get(path) ?? 0) + 1]));
    return changed.filter((path) => !product.test(path) && (this.buildsInRow.get(path) ?? 0) < buildsToSuspect);
  }

  private look(): void {
    try {
      if (!this.isBuilding) this.note(this.files.takeChanges());
    } catch (error) {
      // There are too many files, which the round has said.
      if (!(error instanceof OsdevError)) throw error;
    }
  }

  private note(changed: string[]): void {
    for (const path of changed) {
      if (this.isForTests(path) && !this.suspects.includes(path)) {
        this.watch.onNotice(`${displayPath(path)} is for tests. To run them on each save: osdev test --watch`);
        continue;
      }
      this.changed.push(path);
      this.stale.abort();
    }
  }

  private readonly print = (text: string) =>
    this.watch.onOutput ? this.watch.onOutput(text) : void process.stderr.write(text);

  private projects(own: Project): Project[] {
    return [...new Set([own, ...this.tasks.map(({ project }) => project)])];
  }

  private listOf(project: Project): WatchList {
    const { runner } = project.config;
    const projects = this.projects(project);
    const inputs = [
      ...[kernelInputs, imageInputs, bootInputs].flatMap((inputsOf) => inputsOf(project)),
      ...this.tasks.flatMap((task) => task.inputs),
      ...(this.watch.tests?.inputsOf(project) ?? []),
    ];
    // Where the graph is mistaken, the settings of any project that a path leads to may mend it.
    const settings = [
      ...projects.flatMap(({ root, crate }) => [join(root, configFileName), crate?.path, crate?.workspace.path]),
      ...inputs
        .filter(({ base }) => basename(dirname(base)) === 'build')
        .map(({ base }) => join(base, '..', '..', configFileName)),
    ];
    const isBuilt = (path: string) => projects.some(({ buildFolder }) => path.startsWith(buildFolder + sep));
    const read = [...new Set([...this.filesRead, ...this.suspects])].filter((path) => !isBuilt(path));
    const named = [this.watch.configFile, ...settings, ...read].filter((path) => path !== undefined);
    const outputs = [
      ...this.watch.outputs,
      runner.network.pcap,
      ...(runner.keepDiskWrites ? diskFiles(runner.disks) : []),
      ...projects.flatMap(outputsOf),
    ];
    return {
      inputs: [...inputs, ...named.map((base) => ({ base, ignoredToo: true }))],
      outputs: outputs.filter((path) => path !== undefined),
    };
  }
}

function outputsOf(project: Project): string[] {
  const { root, buildFolder, crate } = project;
  return [
    buildFolder,
    ...foreignBuildFolders(project),
    ...project.libraries.map((library) => library.buildFolder),
    ...writersOf(project).map(({ output }) => output),
    ...(crate ? [join(root, 'target'), join(crate.workspace.folder, 'target')] : []),
  ];
}
