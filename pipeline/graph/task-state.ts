import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { findCompiler } from '../build/c/compiler';
import { buildToolsOf, variablesRead } from '../build/environment';
import { fileIdentity } from '../build/program-identity';
import type { BuildResult } from '../build/toolchain';
import { writeAtomically } from '../host/atomic-file';
import { packageFile } from '../host/package-files';
import { findProgram } from '../host/programs';
import type { Input } from '../project/inputs/inputs';
import { buildNames, folderOfProfile } from '../project/outputs/build-folder';
import { workFolder } from '../project/outputs/output-record';
import type { Project } from '../project/project';
import { foreignBuildFolders } from '../project/sources/build-descriptions';
import { product } from '../project/sources/command-scripts';
import { hashOf, stateOf, statesUnder, statusOf, type States } from './file-states';
import { outputOf, writersOf, type Target } from './tasks';

/** What a task's last run read and wrote. */
interface Receipt {
  digest: string;
  output?: string;
  filesRead: string[];
  warnings?: string[];
}

/** What tasks have in common, such as a library's files, is looked at once. It holds until one of them has run. */
export class Survey extends Map<string, unknown> {
  once<T>(subject: unknown[], look: () => T): T {
    const key = JSON.stringify(subject);
    if (!this.has(key)) this.set(key, look());
    return this.get(key) as T;
  }
}

/** Tells, without Nx, whether a task would make what it made the last time. */
export class TaskState {
  private readonly startedAt = Date.now();
  private readonly receipt: Receipt;
  private readonly before: States;

  /** None for a task that always runs: cargo and a kernel's command know better than we do what they read. */
  static async of(project: Project, target: Target, inputs: Input[], survey: Survey): Promise<TaskState | undefined> {
    const { kind } = project.config.kernel;
    const isKnown = target === 'make-volume' || kind === 'c' || (kind === 'command' && project.kind === 'program');
    if (!isKnown || !project.configFile) return undefined;
    const settings = [project, ...project.libraries].map(({ config: { kernel, volume } }) => [kernel, volume]);
    const tools = target === 'make-volume' ? [] : await toolsOf(project, survey);
    const osdev = statusOf(packageFile('dist', 'plugin', 'osdev.js'))?.ctimeMs;
    return new TaskState(
      project,
      target,
      inputs,
      JSON.stringify([osdev, outputOf(project, target), settings, tools]),
      survey,
    );
  }

  private constructor(
    private readonly project: Project,
    private readonly target: Target,
    private readonly inputs: Input[],
    private readonly recipe: string,
    private readonly survey: Survey,
  ) {
    this.receipt = readReceipt(this.path());
    this.before = this.states(this.receipt.filesRead);
  }

  /** Of the last run. */
  get result(): Pick<BuildResult, 'filesRead' | 'warnings'> {
    const { filesRead, warnings } = this.receipt;
    return { filesRead, warnings };
  }

  isCurrent(): boolean {
    return this.receipt.digest === this.digest(this.before) && this.isOutput(outputOf(this.project, this.target));
  }

  isOutput(path: string): boolean {
    return this.receipt.output !== undefined && stateOf(path) === this.receipt.output;
  }

  /** A source that was saved while the task ran may not be the one that it read, so it counts as changed. */
  save({
    filesRead = [],
    warnings,
    executable: output = outputOf(this.project, this.target),
  }: Partial<BuildResult> = {}): void {
    const isCommand = this.project.config.kernel.kind === 'command';
    this.survey.clear();
    const states = this.states(filesRead);
    for (const [path, state] of states) {
      const isKnown = this.before.has(path);
      const hasChanged = isKnown
        ? this.before.get(path) !== state
        : (statusOf(path)?.ctimeMs ?? 0) > this.startedAt + 1;
      const isProduct = isCommand && (!isKnown || product.test(path));
      if (hasChanged && !isProduct) states.set(path, 'changed');
    }
    const receipt: Receipt = { digest: this.digest(states), output: stateOf(output), filesRead, warnings };
    workFolder(this.project, buildNames.ownCopies);
    writeAtomically(this.path(), JSON.stringify(receipt));
  }

  private path(): string {
    const { buildFolder, profile } = this.project;
    return join(buildFolder, buildNames.ownCopies, `${this.target}-${folderOfProfile(profile)}.json`);
  }

  private digest(states: States): string {
    const further = this.project.config.kernel.outputs.map((path) => stateOf(path));
    return hashOf(JSON.stringify([this.recipe, further, [...states].sort()]));
  }

  private states(filesRead: string[]): States {
    const { project } = this;
    const outputs = [
      project.buildFolder,
      ...foreignBuildFolders(project),
      ...writersOf(project).map(({ output }) => output),
    ];
    const states: States = new Map();
    for (const input of this.inputs) {
      const within = outputs.filter((output) => output.startsWith(input.base));
      for (const entry of this.survey.once([input, within], () => statesUnder(input, within))) states.set(...entry);
    }
    for (const path of filesRead) if (!states.has(path)) states.set(path, stateOf(path));
    return states;
  }
}

async function toolsOf(project: Project, survey: Survey): Promise<unknown[]> {
  const { root, table, config } = project;
  const { kind, arch, compiler } = config.kernel;
  const placed = (name = '') => [name, /[/\\]/.test(name + (process.env.CC ?? '')) && root];
  const identify = (name: string) =>
    survey.once(['program', placed(name)], () => {
      const program = findProgram(name, { cwd: root });
      return program && fileIdentity(program);
    });
  if (kind === 'c') {
    const found = await survey.once(['compiler', arch, placed(compiler)], () =>
      findCompiler(compiler, root, table, arch),
    );
    return [found.identity, identify('nasm')];
  }
  const variables = variablesRead(project).map((name) => [name, process.env[name]]);
  return [...buildToolsOf(project).map(identify), variables];
}

function readReceipt(path: string): Receipt {
  try {
    const { digest, output, filesRead, warnings } = JSON.parse(readFileSync(path, 'utf8')) as Receipt;
    return { digest, output, filesRead: filesRead.map(String), warnings: warnings?.map(String) };
  } catch {
    return { digest: '', filesRead: [] };
  }
}
