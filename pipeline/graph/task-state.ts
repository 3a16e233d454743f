import { createHash } from 'node:crypto';
import { existsSync, lstatSync, readdirSync, readFileSync, readlinkSync, statSync, type Stats } from 'node:fs';
import { join } from 'node:path';
import picomatch from 'picomatch';
import { findCompiler } from '../build/c/compiler';
import { usualBuildTools, variablesRead } from '../build/environment';
import { fileIdentity } from '../build/program-identity';
import { isTemporaryName, writeAtomically } from '../host/atomic-file';
import { errorCode } from '../host/file-errors';
import { packageFile } from '../host/package-files';
import { portableRelative } from '../host/paths';
import { findProgram } from '../host/programs';
import type { Input } from '../project/inputs/inputs';
import { buildNames, folderOfProfile, workNames } from '../project/outputs/build-folder';
import { workFolder } from '../project/outputs/output-record';
import { configFileName, type Project } from '../project/project';
import { product } from '../project/sources/command-scripts';
import { outputOf, writersOf, type Target } from './tasks';

/** What a task's last run read and wrote. */
interface Receipt {
  digest: string;
  output?: string;
  filesRead: string[];
}

/** The state of each file, by its path. */
type States = Map<string, string | undefined>;

/** Tells, without Nx, whether a task would make what it made the last time. */
export class TaskState {
  private readonly startedAt = Date.now();
  private readonly receipt: Receipt;
  private readonly before: States;

  /** None for a task that always runs: cargo and a kernel's command know better than we do what they read. */
  static async of(project: Project, target: Target, inputs: Input[]): Promise<TaskState | undefined> {
    const { kind } = project.config.kernel;
    const isKnown = target === 'make-volume' || kind === 'c' || (kind === 'command' && project.kind === 'program');
    if (!isKnown || !project.configFile) return undefined;
    const settings = [project, ...project.libraries].map(({ config: { kernel, volume } }) => [kernel, volume]);
    const tools = target === 'make-volume' ? [] : await toolsOf(project);
    const osdev = statusOf(packageFile('dist', 'plugin', 'osdev.js'))?.ctimeMs;
    return new TaskState(project, target, inputs, JSON.stringify([osdev, outputOf(project, target), settings, tools]));
  }

  private constructor(
    private readonly project: Project,
    private readonly target: Target,
    private readonly inputs: Input[],
    private readonly recipe: string,
  ) {
    this.receipt = readReceipt(this.path());
    this.before = this.states(this.receipt.filesRead);
  }

  get filesRead(): string[] {
    return this.receipt.filesRead;
  }

  isCurrent(): boolean {
    return this.receipt.digest === this.digest(this.before) && this.isOutput(outputOf(this.project, this.target));
  }

  isOutput(path: string): boolean {
    return this.receipt.output !== undefined && stateOf(path) === this.receipt.output;
  }

  /** A source that was saved while the task ran may not be the one that it read, so it counts as changed. */
  save(filesRead: string[], output = outputOf(this.project, this.target)): void {
    const isCommand = this.project.config.kernel.kind === 'command';
    const states = this.states(filesRead);
    for (const [path, state] of states) {
      const isKnown = this.before.has(path);
      const hasChanged = isKnown
        ? this.before.get(path) !== state
        : (statusOf(path)?.ctimeMs ?? 0) > this.startedAt + 1;
      const isProduct = isCommand && (!isKnown || product.test(path));
      if (hasChanged && !isProduct) states.set(path, 'changed');
    }
    const receipt: Receipt = { digest: this.digest(states), output: stateOf(output), filesRead };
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
    const outputs = new Set([project.buildFolder, ...writersOf(project).map(({ output }) => output)]);
    const states: States = new Map();
    for (const input of this.inputs) addStates(states, input, outputs);
    for (const path of filesRead) if (!states.has(path)) states.set(path, stateOf(path));
    return states;
  }
}

async function toolsOf(project: Project): Promise<unknown[]> {
  const { root, table, config } = project;
  const { kind, compiler, command } = config.kernel;
  const identify = (name: string) => {
    const program = findProgram(name, { cwd: root });
    return program && fileIdentity(program);
  };
  if (kind === 'c') return [(await findCompiler(compiler, root, table)).identity, identify('nasm')];
  const variables = variablesRead(project).map((name) => [name, process.env[name]]);
  return [...[...command.slice(0, 1), ...usualBuildTools].map(identify), variables];
}

function readReceipt(path: string): Receipt {
  try {
    const { digest, output, filesRead } = JSON.parse(readFileSync(path, 'utf8')) as Receipt;
    return { digest, output, filesRead: filesRead.map(String) };
  } catch {
    return { digest: '', filesRead: [] };
  }
}

/** In a folder that counts only because something in it might be read. */
const unlikelyInput = /^(\.git|\.nx|node_modules|.*\.(md|log))$/;

function addStates(states: States, { base, pattern, isCopied }: Input, outputs: Set<string>): void {
  const matches = pattern ? picomatch(pattern, { dot: true }) : () => true;
  const visit = (path: string, above: string[]) => {
    if (outputs.has(path)) return;
    const status = statusOf(path);
    const link = isCopied && above.length > 0 && statusOf(path, lstatSync)?.isSymbolicLink();
    if (link) return void states.set(path, `-> ${readlinkSync(path)}`);
    if (!status?.isDirectory()) {
      if (!pattern || matches(portableRelative(base, path))) states.set(path, stateOf(path, status));
      return;
    }
    const identity = `${status.dev} ${status.ino}`;
    const isShallow = pattern !== undefined && !/\/|\*\*/.test(pattern);
    if (above.includes(identity) || (isShallow && path !== base)) return;
    const isWhole = isCopied || pattern !== undefined;
    if (!isWhole && path !== base && isAnothers(path)) return;
    if (isCopied) states.set(path, 'folder');
    const names = unlessUnreadable(() => readdirSync(path)) ?? [];
    const isWork = (name: string) => workNames.includes(name) && names.includes(buildNames.records);
    for (const name of names) {
      if (isTemporaryName(name) || isWork(name) || (!isWhole && unlikelyInput.test(name))) continue;
      visit(join(path, name), [...above, identity]);
    }
  };
  visit(base, []);
}

/** A project inside another, or a library's build/. */
function isAnothers(folder: string): boolean {
  return [configFileName, buildNames.records].some((name) => existsSync(join(folder, name)));
}

/** A larger file, such as a disk, goes by its times. */
const largestHashed = 32 * 2 ** 20;

const hashes = new Map<string, { times: string; hash: string | undefined }>();

function stateOf(path: string, status = statusOf(path)): string | undefined {
  if (!status?.isFile()) return undefined;
  const times = `${status.ino} ${status.size} ${status.mtimeMs} ${status.ctimeMs}`;
  if (status.size > largestHashed) return times;
  let known = hashes.get(path);
  if (known?.times !== times) {
    known = { times, hash: unlessUnreadable(() => hashOf(readFileSync(path))) };
    // A second write in the same tick of a coarse clock would leave the times as they are.
    if (Date.now() - status.ctimeMs > 2000) hashes.set(path, known);
  }
  return `${known.hash} ${status.mode & 0o100}`;
}

function hashOf(content: string | Uint8Array): string {
  return createHash('sha1').update(content).digest('hex');
}

function statusOf(path: string, look = statSync): Stats | undefined {
  return unlessUnreadable(() => look(path, { throwIfNoEntry: false }));
}

/** The task itself will say what is wrong with the file. */
function unlessUnreadable<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (errorCode(error)) return undefined;
    throw error;
  }
}
