import { once } from 'node:events';
import { basename } from 'node:path';
import { OsdevError } from '../../messages/osdev-error';
import type { SavedTest, SaveRequest } from '../../pages/live/protocol';
import type { FileRun } from '../boot/run-file';
import type { RunFlags } from '../boot/run-flags';
import { firstOf } from '../host/abort-signals';
import { withInterrupt } from '../host/cleanup';
import { loadProject, type Project } from '../project/project';
import { Seat, type SeatOwner } from '../run/interactive/seat';
import type { Sitting } from '../run/interactive/sitting';
import { pageVerdict } from '../verdict/format-verdict';
import type { BootResult } from '../verdict/report';
import { Recorder } from './recorder';

/** What is booted. */
export interface Target {
  readonly project: Project;
  readonly file: string;
  /** Is called when it will not be booted again. */
  release?(): void;
}

/** The command or the executor. */
export interface FrontEnd extends Pick<SeatOwner, 'onNotice' | 'onSerial'> {
  readonly flags: RunFlags;
  /** Ends the session, which then throws its reason. */
  readonly end?: AbortSignal;
  run(target: Target, hooks: FileRun): Promise<BootResult>;
  /** Writes the run's files, and prints its verdict. */
  conclude(result: BootResult, target: Target): Promise<void>;
}

interface Boot {
  readonly target: Target;
  readonly sitting: Sitting;
  readonly recorder: Recorder;
  result?: BootResult;
}

/** `osdev start` without --watch. Gives the result of the run that ended it. */
export async function attend(target: Target, front: FrontEnd): Promise<BootResult> {
  const session = await Session.open(front);
  session.boot(target);
  return session.run();
}

/** One seat, and the machines that are started at it, one after another. */
export class Session {
  /** The files that the user has had written from the page, which change no machine. */
  readonly ownWrites = new Set<string>();
  private target: Target | undefined;
  private latest: Boot | undefined;
  private stale = new AbortController();
  private replayed: string | undefined;

  static async open(front: FrontEnd): Promise<Session> {
    const session: Session = new Session(
      front,
      await Seat.open(front.flags, {
        onNotice: front.onNotice,
        onSerial: front.onSerial,
        restart: () => session.stale.abort(),
        stopReplay: () => session.setReplay(undefined),
        saveTest: (request) => session.save(request),
      }),
    );
    // Nx reads a name of digits as a number.
    session.setReplay(front.flags.replay?.toString());
    return session;
  }

  private constructor(
    private readonly front: FrontEnd,
    readonly seat: Seat,
  ) {}

  /** Ends the machine that runs, and starts this one, or none. */
  boot(target: Target | undefined): void {
    if (this.target !== this.latest?.target) this.target?.release?.();
    this.target = target;
    this.stale.abort();
  }

  /** With `onError`, no run and no mistake ends the session. */
  async run(onError?: (error: OsdevError) => void): Promise<BootResult> {
    const { front, seat } = this;
    try {
      for (;;) {
        front.end?.throwIfAborted();
        const stale = (this.stale = new AbortController());
        const cancel = firstOf(stale.signal, front.end);
        try {
          const result = this.target && (await this.runOnce(this.target, cancel));
          if (result && !onError) {
            // Whoever debugs has seen the machine at rest already.
            const stays = front.flags.gdb === undefined && ['halt', 'panic'].includes(result.report.outcome);
            if (!stays || !seat.isOnView) return result;
            process.stderr.write('The screen stays on its page until Ctrl-C.\n');
          }
        } catch (error) {
          if (cancel.aborted) continue;
          if (!onError || !(error instanceof OsdevError)) throw error;
          seat.update({ phase: 'ended' });
          onError(error);
        }
        if (!cancel.aborted) await once(cancel, 'abort');
      }
    } finally {
      await seat.close();
    }
  }

  private async runOnce(target: Target, cancel: AbortSignal): Promise<BootResult> {
    const { front, seat, replayed } = this;
    const { project } = target;
    const replays = replayed === undefined ? undefined : await import('./replay');
    const player = await replays?.replayOf(withScriptsOfNow(project), replayed ?? '');
    const recorder = new Recorder(project.config.runner.usb.includes('tablet'));
    const sitting = seat.sit({
      onInput: (input, controls) => recorder.onInput(input, controls),
      onSerial(bytes) {
        recorder.onSerial(bytes);
        player?.hear(bytes);
      },
    });
    if (this.latest?.target !== target) this.latest?.target.release?.();
    const boot: Boot = (this.latest = { target, sitting, recorder });
    seat.update({ title: project.configFile ? project.name : basename(target.file) });
    if (player) void replays?.replay(player, sitting, () => this.replayed === replayed);
    return withInterrupt(async (onInterruptible) => {
      try {
        boot.result = await front.run(target, { ...sitting.hooks, cancel, onInterruptible });
      } finally {
        sitting.leave(boot.result?.screen);
      }
      seat.showVerdict(pageVerdict(boot.result), boot.result);
      await front.conclude(boot.result, target);
      return boot.result;
    });
  }

  private setReplay(name: string | undefined): void {
    this.seat.update({ replay: (this.replayed = name) });
  }

  private async save({ name, withScreen, replays }: SaveRequest): Promise<SavedTest> {
    if (!this.latest) throw new OsdevError('No machine has been started yet.');
    const { target, sitting, recorder, result } = this.latest;
    const screen = withScreen ? await sitting.picture() : undefined;
    const steps = await recorder.steps(result ? result.screenText : sitting.controls?.text());
    const { saveTest } = await import('./save-test');
    const { saved, paths } = await saveTest(target.project, name, { steps, screen, report: result?.report });
    for (const path of paths) this.ownWrites.add(path);
    if (replays) this.setReplay(saved.name);
    this.front.onNotice(`Saved the test ${saved.name} in ${saved.files.join(' and ')}.`);
    return saved;
  }
}

/** A script may have been saved since the settings were read. */
function withScriptsOfNow(project: Project): Project {
  const { configFile, profile, config } = project;
  const { cases } = loadProject({ configFile, profile }).config.test;
  return { ...project, config: { ...config, test: { ...config.test, cases } } };
}
