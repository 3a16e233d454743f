import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { ExecutorContext, Task as NxTask } from '@nx/devkit';
import { OsdevError } from '../messages/osdev-error';
import { withFile } from '../pipeline/project/settings/disks';
import type { Project } from '../pipeline/project/project';
import { ownCopyIn } from '../pipeline/project/outputs/own-copy';
import { displayPath, isWithin, portableRelative } from '../pipeline/host/paths';
import {
  cacheEntryOf,
  differs,
  ownFolderAmong,
  replacedOutputs,
  restoreOutputs,
  runFolderOf,
  runVariable,
} from '../plugin/own-outputs';

/** The tasks of this run of Nx that the running task depends on. */
export class EarlierTasks {
  readonly self: NxTask | undefined;
  private readonly copied = new Set<NxTask>();

  constructor(private readonly context: ExecutorContext) {
    const { projectName, targetName, configurationName, taskGraph } = context;
    const namesakes = Object.values(taskGraph?.tasks ?? {}).filter(
      ({ target }) => target.project === projectName && target.target === targetName,
    );
    this.self = namesakes.find(({ target }) => target.configuration === configurationName) ?? namesakes[0];
  }

  /** The absolute paths of what they write. */
  outputs(): string[] {
    return this.before(this.self).flatMap(({ outputs }) => outputs.map((path) => join(this.context.root, path)));
  }

  /** The very bytes that an earlier task wrote at `path`, where another run may have put its own since. */
  ownCopyOf(path: string): string {
    const writer = this.writerOf(path);
    if (writer) this.checkHashed(writer, path);
    return this.unhashedCopyOf(path);
  }

  /** The same, for a result that passes or fails the run by itself, whatever this task's hash was made from. */
  unhashedCopyOf(path: string): string {
    const writer = this.writerOf(path);
    if (!writer) return path;
    this.copied.add(writer);
    return ownCopyIn(this.madeBy(writer), path);
  }

  /** The project, with each file that an image or a boot takes from an earlier task replaced by that task's copy. */
  withOwnCopies(project: Project): Project {
    const { config } = project;
    const { kernel, boot, bootloader, image, runner, extraFiles, volume } = config;
    const own = (path: string) => this.ownCopyOf(path);
    const ownTable = (files: Record<string, string>) =>
      Object.fromEntries(Object.entries(files).map(([name, path]) => [name, own(path)]));
    const isTaken =
      kernel.kind === 'prebuilt' && kernel.executable && !isWithin(project.buildFolder, kernel.executable);
    return {
      ...project,
      config: {
        ...config,
        kernel: { ...kernel, executable: isTaken ? own(kernel.executable) : kernel.executable },
        boot: { ...boot, initrd: boot.initrd && own(boot.initrd) },
        bootloader: { ...bootloader, extraFiles: bootloader.extraFiles.map(own) },
        image: { ...image, partitions: image.partitions.map(own) },
        runner: {
          ...runner,
          disks: runner.keepDiskWrites ? runner.disks : runner.disks.map((disk) => withFile(disk, own)),
        },
        extraFiles: ownTable(extraFiles),
        volume: { ...volume, files: ownTable(volume.files) },
      },
    };
  }

  /** A tool reads another project's output at the path that its sources name, so there it must stay while `work` runs. */
  async whileOutputsStay<T>(work: () => Promise<T>): Promise<T> {
    const { root, projectName } = this.context;
    const others = this.oursBefore(this.self).filter(
      (task) => task.target.project !== projectName && !this.copied.has(task),
    );
    for (const task of others) await restoreOutputs(root, task.outputs, this.madeBy(task));
    const result = await work();
    const [replaced] = others.flatMap((task) => replacedOutputs(root, task.outputs, this.madeBy(task)));
    if (replaced) throw replacedError(replaced);
    return result;
  }

  private writerOf(path: string): NxTask | undefined {
    const direct = this.oursBefore(this.self);
    // A boot takes its symbols from the executable that its image was made of.
    const all = [...direct, ...direct.flatMap((task) => this.oursBefore(task))];
    return all.find(({ outputs }) => outputs.includes(portableRelative(this.context.root, path)));
  }

  /** The folder of what a task made in this run, or of what Nx restored for it. */
  private madeBy({ outputs, hash }: NxTask): string {
    const { root } = this.context;
    const ownFolder = ownFolderAmong(outputs) ?? '';
    const run = process.env[runVariable];
    const ofRun = run && runFolderOf(join(root, ownFolder), run);
    if (ofRun && existsSync(ofRun)) return ofRun;
    const cached = hash && join(cacheEntryOf(root, hash), ownFolder);
    return cached && existsSync(cached) ? cached : join(root, ownFolder);
  }

  /**
   * Nx hashed the writer's own folder before it started this process. If a run of the same profile had replaced that by
   * then, this task's result would be cached as that of the other run's file.
   */
  private checkHashed(writer: NxTask, path: string): void {
    if (!this.self?.cache || !this.before(this.self).includes(writer)) return;
    const hashed = ownCopyIn(join(this.context.root, ownFolderAmong(writer.outputs) ?? ''), path);
    const changed = statSync(hashed, { throwIfNoEntry: false })?.ctimeMs ?? Infinity;
    if (changed < performance.timeOrigin && differs(hashed, ownCopyIn(this.madeBy(writer), path))) {
      throw replacedError(path);
    }
  }

  /** Not one that a task of the user's comes after, which may sign or strip the output in its place. */
  private oursBefore(task: NxTask | undefined): NxTask[] {
    const isOurs = ({ outputs }: NxTask) => ownFolderAmong(outputs) !== undefined;
    const direct = this.before(task);
    const touched = new Set(direct.filter((one) => !isOurs(one)));
    for (const one of touched) for (const earlier of this.before(one)) touched.add(earlier);
    return direct.filter((one) => !touched.has(one));
  }

  private before(task: NxTask | undefined): NxTask[] {
    const { taskGraph } = this.context;
    return task && taskGraph ? taskGraph.dependencies[task.id].map((edge) => taskGraph.tasks[idOf(edge)]) : [];
  }
}

function replacedError(path: string): OsdevError {
  return new OsdevError(
    `Another run replaced ${displayPath(path)} just before this task could read it. Run the task again.`,
  );
}

/** Nx 23 names a dependency by its id alone. */
export function idOf(dependency: string | { id: string }): string {
  return typeof dependency === 'string' ? dependency : dependency.id;
}
