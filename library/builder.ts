import type { BootResult } from '../pipeline/verdict/report';
import { resolve } from 'node:path';
import { OsdevError } from '../messages/osdev-error';
import { saveBoot } from '../pipeline/boot/run-files';
import type { Bootloader } from '../pipeline/image/bootloaders/bootloader';
import { isTestBinary } from '../pipeline/build/cargo/test-binary';
import { clean } from '../pipeline/project/outputs/clean';
import { tableOfSettings, type Table } from '../pipeline/project/settings/layer';
import {
  findConfigFile,
  loadEveryProfile,
  loadProject,
  type Config,
  type Project,
  type ProjectOptions,
} from '../pipeline/project/project';
import type { ImageBuilder } from '../pipeline/image/builders/image-builder';
import { checkImage, makeImage, type Image, type ImageOptions } from '../pipeline/image/make-image';
import { runFile } from '../pipeline/boot/run-file';
import type { Runner } from '../pipeline/run/runner';
import { Conversation } from './conversation';
import { type Handler, isPrompt } from './handlers';
import { connectViewer, type Viewer } from './viewer';

type Some<T> = {
  readonly [K in keyof T]?: T[K] extends readonly unknown[] | string | number | boolean | undefined ? T[K] : Some<T[K]>;
};

/** The keys of osdev.toml, in camelCase. */
export type Settings = Some<Config>;

/** Describes a job, and then does it. Each describing method returns a new builder. */
export interface Builder {
  /** An osdev.toml or a Cargo.toml, or `false` for none. By default it is found as the command finds it. */
  config(file: string | false): Builder;
  profile(name: string): Builder;
  /** Applied over everything else, as `--set` is. */
  set(settings: Settings): Builder;
  qemuArgs(...args: string[]): Builder;
  /** Whether the file is judged as a test. By default its name tells. */
  test(isTest?: boolean): Builder;
  handler(handler: Handler): Builder;
  /** Is shown the machine of each run. */
  viewer(viewer: Viewer): Builder;
  /** Gets the warnings and remarks, which by default go to standard error. */
  onNotice(listener: (message: string) => void): Builder;
  bootloader(bootloader: Bootloader): Builder;
  imageBuilder(imageBuilder: ImageBuilder): Builder;
  runner(runner: Runner): Builder;

  /** Boots the file. A guest that fails is a result; a job that cannot be done is an OsdevError. */
  run(files?: { report?: string; screenshot?: string; html?: string }): Promise<BootResult>;
  build(output?: string): Promise<Image>;
  /** Tells what `build` would make, and throws what it would throw. */
  check(): Promise<Image>;
  /** Removes osdev's files from build/, and returns their paths. */
  clean(): string[];
}

interface Job extends Pick<ImageOptions, 'isTest' | 'bootloader' | 'imageBuilder'> {
  file?: string;
  config?: string | false;
  profile?: string;
  settings: Settings[];
  qemuArgs: string[];
  handlers: Handler[];
  runner?: Runner;
  viewer?: Viewer;
  onNotice(message: string): void;
}

/** Begins a job for a kernel, a UEFI application or a finished image. Paths are relative to the current folder. */
export function builder(file?: string): Builder {
  const onNotice = (message: string) => void process.stderr.write(`${message}\n`);
  return builderOf({ file, settings: [], qemuArgs: [], handlers: [], onNotice });
}

function builderOf(job: Job): Builder {
  const next = (change: Partial<Job>) => builderOf({ ...job, ...change });
  return {
    config: (config) => next({ config }),
    profile: (profile) => next({ profile }),
    set: (settings) => next({ settings: [...job.settings, settings] }),
    qemuArgs: (...args) => next({ qemuArgs: [...job.qemuArgs, ...args] }),
    test: (isTest = true) => next({ isTest }),
    handler: (handler) => next({ handlers: [...job.handlers, handler] }),
    viewer: (viewer) => next({ viewer }),
    onNotice: (onNotice) => next({ onNotice }),
    bootloader: (bootloader) => next({ bootloader }),
    imageBuilder: (imageBuilder) => next({ imageBuilder }),
    runner: (runner) => next({ runner }),
    run: (files) => run(job, files),
    build: async (output) => makeImage(projectOf(job), { ...imageOptions(job), output }),
    check: async () => checkImage(projectOf(job), imageOptions(job)),
    clean: () => clean(loadEveryProfile(projectOptions(job))),
  };
}

async function run(job: Job, { report, screenshot, html }: Parameters<Builder['run']>[0] = {}): Promise<BootResult> {
  const { qemuArgs, isTest, runner, onNotice, bootloader, imageBuilder, handlers } = job;
  const conversation = new Conversation(handlers);
  const flags = { report, screenshot, html };
  const result = await runFile(projectOf(job), fileOf(job), {
    flags,
    qemuArgs,
    isTest,
    runner,
    onNotice,
    image: { bootloader, imageBuilder },
    onSerial: () => {},
    onView: job.viewer && (await connectViewer(job.viewer)),
    listen: (bytes) => conversation.listen(bytes),
    listenToFrame: (frame) => conversation.listenToFrame(frame),
    onLink: (send) => (conversation.link = send),
    isInputPrompt: handlers.every(isPrompt),
    openInput: () =>
      handlers.length > 0 ? { input: conversation.input, close: () => conversation.input.destroy() } : undefined,
  });
  conversation.rethrow();
  await saveBoot(result, flags);
  return result;
}

function imageOptions(job: Job): ImageOptions {
  const { bootloader, imageBuilder, onNotice, qemuArgs: args } = job;
  const executable = fileOf(job);
  return { executable, isTest: job.isTest ?? isTestBinary(executable), args, bootloader, imageBuilder, onNotice };
}

function fileOf({ file }: Job): string {
  if (file === undefined) throw new OsdevError('There is no file to boot. Give one: builder("kernel.elf").');
  return resolve(file);
}

function projectOf(job: Job): Project {
  const project = loadProject(projectOptions(job));
  for (const warning of project.warnings) job.onNotice(warning);
  return project;
}

function projectOptions({ config, profile, settings }: Job): ProjectOptions {
  const folder = process.cwd();
  return {
    configFile: config === false ? undefined : (config ?? findConfigFile(folder)),
    profile,
    environment: process.env,
    overrides: settings.map((values) => ({ origin: 'set()', folder, table: tableOfSettings(values as Table) })),
  };
}
