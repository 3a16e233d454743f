import { MICROSECOND } from '../../../core/clock';
import type { Console } from '../console';
import type { Core } from '../core/core';
import { readPath } from '../core/device-path';
import type { Routine } from '../core/gate';
import { Guid } from '../core/guids';
import type { LoadedImage, Images } from '../core/images';
import { demand, Refusal, Status, statusName } from '../core/status';
import { type Stage, Complaint, parsePipeline, quoted, substitute, withoutComment } from './command-line';
import { commands, runBuiltIn } from './commands';
import { initialAliases, initialVariables, type Definitions } from './environment';
import { type FileEntry, Files, ifPossible } from './files';
import { Mappings, type ShellPath, textOf } from './mappings';
import { findShellProgram, giveParameters, runApplication } from './programs';
import { shellProtocol } from './protocol';
import { redirected } from './redirection';
import { ShellScript } from './script';
import { type Diversions, Streams, textIn } from './streams';

const MAX_NESTING = 32;
/** Guest time passes with each line, so that timers fire and a script's endless loop can be stopped. */
const LINE_TIME = 10 * MICROSECOND;

/** The UEFI shell: its state, and how it runs a line. */
export class Shell {
  readonly files: Files;
  readonly mappings: Mappings;
  readonly variables: Definitions;
  readonly aliases = initialAliases();
  readonly streams: Streams;
  readonly handle: number;
  /** Whether a script shows its lines. */
  echoes = true;
  script?: ShellScript;
  /** False within Execute. */
  isRoot = true;
  /** Of the last command. */
  status = Status.Success;
  /** Set by `exit`, until what it leaves has ended. */
  exit?: { status: Status; leavesShell: boolean };
  private depth = 0;

  constructor(
    readonly core: Core,
    readonly images: Images,
    console: Console,
  ) {
    this.files = new Files(core);
    this.mappings = new Mappings(core, (directory) => this.variables.fix('cwd', directory));
    this.variables = initialVariables(this.mappings.fileSystems.map(({ name }) => name));
    this.streams = new Streams(core, console);
    this.handle = core.handles.create({ [Guid.Shell]: shellProtocol(this) });
  }

  get prompt(): string {
    const { current } = this.mappings;
    return `${current ? textOf(this.mappings.resolve('.')) : 'Shell'}> `;
  }

  /** Runs startup.nsh and then the prompt, until `exit`. */
  *main(startup: ShellPath): Routine<Status> {
    const { environment, machine } = this.core;
    environment.setWatchdog(0);
    yield* this.runLine(quoted(textOf(startup)).replaceAll('%', '^%'));
    if (!this.exit && this.status !== Status.Success && !machine.unresolvedFailure) {
      machine.warn(
        'uefi-script-failed',
        `The last command of startup.nsh failed with ${statusName(-Math.abs(this.status))}. ` +
          "End the script with 'exit %lasterror%' to make that the run's outcome.",
      );
    }
    while (!this.exit) {
      this.streams.console.output.print(this.prompt);
      const line = yield* this.streams.editor.readLine();
      // Whoever types has seen what went wrong.
      machine.unresolvedFailure = undefined;
      yield* this.runLine(line);
    }
    return this.exit.status;
  }

  /** Makes it seem that the shell has started a running application, from the root of its volume. */
  adopt(image: LoadedImage): void {
    const { memory, handles } = this.core;
    const path = handles.find(image.handle, Guid.LoadedImageDevicePath)?.address ?? 0;
    const place = this.mappings.placeOf(readPath(memory, path));
    if (place) this.mappings.enter({ ...place, names: [] });
    giveParameters(this, image, [place ? textOf(place) : '']);
  }

  /** False if the line is so wrong that a script cannot go on. */
  *runLine(line: string): Routine<boolean> {
    yield* this.core.environment.sleep(LINE_TIME);
    this.depth++;
    try {
      if (this.depth > MAX_NESTING) throw new Complaint(`Commands nest more than ${MAX_NESTING} deep.`);
      const text = this.expand(withoutComment(line));
      if (text) yield* this.runPipeline(parsePipeline(text));
      return true;
    } catch (thrown) {
      this.fail(thrown);
      return false;
    } finally {
      this.depth--;
    }
  }

  /** The files that a path with wildcards names. */
  *find(pattern: string): Routine<FileEntry[]> {
    const search = function* ({ files, mappings }: Shell) {
      demand(pattern);
      return yield* files.find(mappings.resolve(pattern));
    };
    return (yield* ifPossible(search(this))) ?? [];
  }

  /** Prints what went wrong, and returns its status. */
  report(thrown: unknown, subject?: string): Status {
    if (!(thrown instanceof Complaint || thrown instanceof Refusal)) throw thrown;
    const message = messageOf(thrown);
    this.streams.print(subject ? `${subject}: ${message}` : message, 'error');
    return thrown.status;
  }

  /** A script's command that did not run fails the run, unless the script looks at `lasterror` afterwards. */
  noteUnrun(thrown: unknown): void {
    if (!this.script || !this.isRoot || !(thrown instanceof Complaint || thrown instanceof Refusal)) return;
    this.core.machine.unresolvedFailure ??= `The UEFI shell did not run ${this.script.position}: ${messageOf(thrown)}`;
  }

  private expand(line: string): string {
    const aliased = line.replace(/^\S+/, (name) => this.aliases.get(name.toLowerCase()) ?? name);
    const variable = (name: string) => {
      if (name === 'lasterror') this.core.machine.unresolvedFailure = undefined;
      return this.variables.get(name);
    };
    return substitute(aliased, variable, (letter) => this.script?.parameter(letter)).trim();
  }

  private *runPipeline(pipeline: Stage[]): Routine {
    let pipes: Diversions = {};
    for (const command of pipeline) {
      if (command !== pipeline.at(-1)) pipes.out = { text: '' };
      yield* redirected(this, command.redirections, pipes, this.runCommand(command));
      pipes = { in: pipes.out };
    }
  }

  private *runCommand(command: Stage): Routine {
    const [first, ...rest] = command.words;
    const name = first.toLowerCase();
    const control = this.script?.commands.get(name);
    if (control) {
      const work = control(rest);
      return work && (yield* work);
    }
    if (commands.has(name)) return this.setStatus(yield* runBuiltIn(this, name, rest));
    if (/^[^\\/]+:$/.test(name)) return this.setStatus(yield* runBuiltIn(this, 'cd', [first]));

    try {
      yield* this.runProgram(command);
    } catch (thrown) {
      // As in EDK II, a script goes on.
      this.fail(thrown);
    }
  }

  private *runProgram(command: Stage): Routine {
    const [first, ...rest] = command.words;
    const place = yield* findShellProgram(this, first);
    if (!place) throw new Complaint(`${quoted(first)} is not a command, an application or a script.`, Status.NotFound);
    if (/\.nsh$/i.test(textOf(place))) yield* this.runScript(place, rest);
    // EDK II drops the error bit of an application's status, also for Execute.
    else this.setStatus(Math.abs(yield* runApplication(this, place, command)));
  }

  private fail(thrown: unknown): void {
    this.setStatus(this.report(thrown));
    this.noteUnrun(thrown);
  }

  private *runScript(place: ShellPath, words: string[]): Routine {
    const { script, echoes } = this;
    this.script = new ShellScript(this, textIn(yield* this.files.read(place)), [textOf(place), ...words]);
    yield* this.script.run();
    Object.assign(this, { script, echoes });
    if (!this.exit?.leavesShell) this.exit = undefined;
  }

  /** `lasterror` is the status without its error bit. */
  private setStatus(status: Status): void {
    this.status = status;
    this.variables.fix('lasterror', `0x${Math.abs(status).toString(16).toUpperCase()}`);
  }
}

function messageOf(thrown: Complaint | Refusal): string {
  return thrown instanceof Complaint ? thrown.message : `It failed with ${statusName(thrown.status)}.`;
}
