import { join } from 'node:path';
import { OsdevError } from '../../messages/osdev-error';
import { withTemporaryFolder } from '../host/cleanup';
import { diskFiles } from '../project/settings/disks';
import { configFileName, type Project } from '../project/project';
import { bootInputs, imageInputs, kernelInputs } from '../project/inputs/inputs';
import { isWithin } from '../host/paths';
import { buildKernel } from '../build/build-kernel';
import { product } from '../project/sources/command-scripts';
import { filesMentioned } from './suspects';
import { WatchedFiles, type WatchList } from './watched-files';

export interface Watch {
  /** Where the settings are, so that a mistake in them can be waited out. */
  configFile: string;
  /** Files that `boot` writes. */
  outputs: string[];
  /** Ends the watch, which then throws its reason. */
  end: AbortSignal;
  openProject(): Project;
  /** `cancel` says that a newer save has made this boot pointless. */
  boot(project: Project, executable: string, cancel: AbortSignal): Promise<void>;
  onRound(changed: string[]): void;
  onError(error: OsdevError): void;
  onWaiting(): void;
}

/** A file that changes during this many builds in a row is written by them. */
const buildsToSuspect = 3;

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

class Watcher {
  private readonly files = new WatchedFiles(() => this.look());
  private changed: string[] = [];
  private stale = new AbortController();
  private isBuilding = false;
  /** By the last build that succeeded. */
  private filesRead: string[] = [];
  /** If the last one failed, what it read, looked for or spoke of. */
  private suspects: string[] = [];
  private buildsInRow = new Map<string, number>();

  constructor(private readonly watch: Watch) {
    this.files.follow({ inputs: [{ base: watch.configFile, ignoredToo: true }], outputs: [] }, Infinity);
    watch.end.addEventListener('abort', () => this.stale.abort());
  }

  async round(): Promise<void> {
    const { watch } = this;
    const { signal } = (this.stale = new AbortController());
    watch.onRound([...new Set(this.changed.splice(0))]);
    try {
      const project = watch.openProject();
      // A run beside this one may replace build/<name>.elf.
      await withTemporaryFolder(async (ownFolder) => {
        const executable = await this.build(project, ownFolder);
        if (!signal.aborted) await watch.boot(project, executable, signal);
      });
    } catch (error) {
      // Files that change under a round can fail it in any way, and the next round stands for it.
      this.look();
      if (signal.aborted) return;
      if (!(error instanceof OsdevError)) throw error;
      watch.onError(error);
    }
    if (signal.aborted) return;
    watch.onWaiting();
    await new Promise((resolve) => signal.addEventListener('abort', resolve));
  }

  close(): void {
    this.files.close();
  }

  private async build(project: Project, ownFolder: string): Promise<string> {
    const startedAt = Date.now();
    // What has changed so far is about to be built.
    this.files.follow(this.listOf(project), Infinity);
    this.isBuilding = true;
    let output = '';
    const wanted: string[][] = [];
    try {
      const { executable, filesRead } = await buildKernel(project, {
        ownFolder,
        onRead: (files) => wanted.push(files),
        onOutput(text) {
          output += text;
          process.stderr.write(text);
        },
      });
      [this.filesRead, this.suspects] = [filesRead, []];
      return executable;
    } catch (error) {
      const mentioned = filesMentioned(output, [project.root, project.crate?.workspace.folder ?? project.root]);
      this.suspects = [...new Set([...wanted.flat(), ...mentioned])].filter(
        (path) => !isWithin(project.buildFolder, path),
      );
      throw error;
    } finally {
      this.isBuilding = false;
      const changed = this.files.follow(this.listOf(project), startedAt);
      this.note(project.config.kernel.kind === 'c' ? changed : this.withoutProducts(changed));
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
    this.changed.push(...changed);
    if (changed.length > 0) this.stale.abort();
  }

  private listOf(project: Project): WatchList {
    const { root, buildFolder, crate, config } = project;
    const { runner, kernel, image } = config;
    const settings = [this.watch.configFile, join(root, configFileName), crate?.path, crate?.workspace.path];
    const named = [...settings, ...this.filesRead, ...this.suspects].filter((path) => path !== undefined);
    const outputs = [
      ...this.watch.outputs,
      buildFolder,
      image.output,
      runner.network.pcap,
      ...(runner.keepDiskWrites ? diskFiles(runner.disks) : []),
      ...(kernel.kind === 'command' ? [kernel.executable, ...kernel.outputs] : []),
      ...(crate ? [join(root, 'target'), join(crate.workspace.folder, 'target')] : []),
    ];
    return {
      inputs: [
        ...[kernelInputs, imageInputs, bootInputs].flatMap((inputsOf) => inputsOf(project)),
        ...named.map((base) => ({ base, ignoredToo: true })),
      ],
      outputs: outputs.filter((path) => path !== undefined),
    };
  }
}
