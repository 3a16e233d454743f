import type { FaultName, HostInput } from '../../emulator';
import type { Picture } from '../../formats/picture';
import type { Ending } from '../verdict/report';
import type { Operator, ScriptRecipe } from '../boot/run-machine';
import type { RunEnd, OperatorTurn } from '../run/runner';
import { isSamePicture, partOf } from './pictures';
import type { ScreenStep, Step } from '../project/tests/script';

/** Knows what the screen should show. */
export interface ScreenJudge {
  readonly pictures: ScriptRecipe['pictures'];
  readonly updates: boolean;
  /** Is given a whole screen that has settled without matching. Returns why that fails the test, unless it does not. */
  reject(step: ScreenStep, picture: Picture | undefined): Promise<string | undefined>;
}

// In the turns' seconds.
const betweenEvents = 0.002;
const betweenLooks = 0.02;
const stillFor = 1;
const longestComparison = 10;

/** Of the serial output that no `wait` has used yet. */
const mostUnread = 2 ** 20;

const NO_TEXT =
  ' The screen was never in a text mode, and wait-screen cannot read a framebuffer. Use wait for text on serial, or screen with a region.';
const ON_SCREEN = ' That text is on the screen, but wait reads only serial. Use wait-screen.';

const checks: Step['kind'][] = ['wait', 'wait-screen', 'screen'];

/** Where a step stands that takes several turns. */
interface Progress {
  since: number;
  /** The time before which it has nothing to do. */
  resumeAt: number;
  eventsSent: number;
  picture?: Picture;
  changedAt: number;
}

/** Does a script's steps, each as soon as the machine allows. */
export class ScriptPlayer implements Operator {
  private index = 0;
  private progress?: Progress;
  /** A character for each byte, without carriage returns. */
  private unread = '';
  private failure?: string;
  private sawText = false;
  /** Whether a `wait` has ever matched. */
  private heardAny = false;
  /** The text that was on the screen at the end. */
  private lastText?: string;
  /** While it waits for a power cut: how many there had been when it asked. */
  private earlierCuts?: number;

  constructor(
    private readonly steps: readonly Step[],
    private readonly screens: ScreenJudge,
    private readonly endsWithSteps: boolean,
  ) {}

  /** One that writes no file. */
  static of({ steps, pictures, updates, endsWithSteps }: ScriptRecipe): ScriptPlayer {
    const reject = async ({ path }: ScreenStep) => (updates ? undefined : `The screen differs from ${path}.`);
    return new ScriptPlayer(steps, { pictures, updates, reject }, endsWithSteps);
  }

  get recipe(): ScriptRecipe {
    const { pictures, updates } = this.screens;
    return { steps: this.steps, pictures, updates, endsWithSteps: this.endsWithSteps };
  }

  understudy(): ScriptPlayer {
    return ScriptPlayer.of(this.recipe);
  }

  get ending(): Ending | undefined {
    if (this.failure) return { outcome: 'panic', message: this.failure };
    const isOver = this.endsWithSteps && !this.step && checks.includes(this.steps[this.index - 1].kind);
    return isOver ? { outcome: 'matched', message: 'Every step of the script passed.' } : undefined;
  }

  get unfinished(): string | undefined {
    const { step } = this;
    if (!step || this.failure) return undefined;
    // A kernel that prints to both may have the text on its screen from before the last `wait`.
    const isOnScreen = step.kind === 'wait' && !this.heardAny && shows(this.lastText, step.text);
    const hint = step.kind === 'wait-screen' && !this.sawText ? NO_TEXT : isOnScreen ? ON_SCREEN : '';
    return `The script did not get past step ${this.index + 1}, ${step.label}.${hint}`;
  }

  hear(bytes: Uint8Array): void {
    if (!this.step) return;
    this.unread += comparable(bytes);
    if (this.unread.length > 2 * mostUnread) this.unread = this.unread.slice(-mostUnread);
    while (this.step?.kind === 'wait' && this.hasHeard(this.step.text)) this.advance();
  }

  async operate(turn: OperatorTurn): Promise<boolean> {
    for (let step; !this.failure && (step = this.step);) {
      const { seconds, isAtRest } = turn;
      const progress = (this.progress ??= { since: seconds, resumeAt: seconds, eventsSent: 0, changedAt: seconds });
      if (seconds < progress.resumeAt && !isAtRest) break;
      const isDone = await this.perform(step, progress, turn);
      if (isDone) this.advance();
      // The guest gets to answer before the next step.
      if (step.kind === 'send' || step.kind === 'input') return true;
      if (!isDone) break;
    }
    return false;
  }

  async lookLast({ screen, screenText }: RunEnd): Promise<void> {
    this.lastText = screenText;
    // A guest may end at a press, before the release.
    const { step, progress } = this;
    if (step?.kind === 'input' && step.events.slice(progress?.eventsSent).every(isRelease)) this.advance();
    const ended = { seconds: 0, isAtRest: true, picture: () => screen, text: () => screenText };
    for (let step; !this.failure && (step = this.step); this.advance()) {
      if (step.kind === 'send' || step.kind === 'input') return;
      if (!(await this.holds(step, { since: 0, resumeAt: 0, eventsSent: 0, changedAt: 0 }, ended))) return;
    }
  }

  private get step(): Step | undefined {
    return this.steps.at(this.index);
  }

  private advance(): void {
    this.index++;
    this.progress = undefined;
  }

  private async perform(step: Step, progress: Progress, turn: OperatorTurn): Promise<boolean> {
    const next = this.steps.at(this.index + 1);
    // The cut is meant for the writes that this input leads to.
    if ((step.kind === 'send' || step.kind === 'input') && next?.kind === 'fault' && next.fault === 'power-cut')
      this.askForCut(turn);
    if (step.kind === 'send') {
      turn.send({ kind: 'serial', bytes: Buffer.from(step.text) });
      return true;
    }
    if (step.kind === 'fault') return this.inject(step.fault, turn);
    if (step.kind !== 'input') return this.holds(step, progress, turn);
    turn.send(step.events[progress.eventsSent++]);
    progress.resumeAt = turn.seconds + betweenEvents;
    return progress.eventsSent === step.events.length;
  }

  /** A power cut is waited for, and what the guest printed before it no longer counts. */
  private inject(fault: FaultName | 'none', turn: OperatorTurn): boolean {
    if (fault !== 'power-cut') {
      turn.inject?.(fault);
      return true;
    }
    this.askForCut(turn);
    if (turn.powerCuts === this.earlierCuts) return false;
    [this.unread, this.earlierCuts] = ['', undefined];
    return true;
  }

  private askForCut({ inject, powerCuts = 0 }: OperatorTurn): void {
    if (this.earlierCuts === undefined) inject?.('power-cut');
    this.earlierCuts ??= powerCuts;
  }

  private async holds(step: Step, progress: Progress, view: Omit<OperatorTurn, 'send'>): Promise<boolean> {
    const { seconds, isAtRest } = view;
    if (step.kind === 'wait') return this.hasHeard(step.text);
    if (step.kind === 'sleep') return isAtRest || seconds >= progress.since + step.seconds;
    progress.resumeAt = seconds + betweenLooks;
    if (step.kind === 'wait-screen') {
      const text = await view.text();
      this.sawText ||= text !== undefined;
      return shows(text, step.text);
    }
    if (step.kind !== 'screen') return false;

    const [screen, wanted] = [await view.picture(), this.screens.pictures.get(step.path)];
    const picture = screen && partOf(screen, step);
    if (picture && wanted && isSamePicture(partOf(wanted, step), picture)) return true;
    if (picture && !(progress.picture && isSamePicture(picture, progress.picture))) progress.changedAt = seconds;
    progress.picture = picture;
    const hasSettled =
      isAtRest || seconds >= Math.min(progress.changedAt + stillFor, progress.since + longestComparison);
    if (!hasSettled) return false;
    const objection = await this.screens.reject(step, screen);
    if (objection) this.failure = `Step ${this.index + 1}: ${objection}`;
    return !objection;
  }

  private hasHeard(text: string): boolean {
    const wanted = comparable(Buffer.from(text));
    const start = this.unread.indexOf(wanted);
    this.unread = this.unread.slice(start < 0 ? -wanted.length : start + wanted.length);
    this.heardAny ||= start >= 0;
    return start >= 0;
  }
}

function shows(screen: string | undefined, text: string): boolean {
  // Rows come without the blanks at their ends.
  return screen?.replace(/$/gm, ' ').includes(text) ?? false;
}

function comparable(bytes: Uint8Array): string {
  return Buffer.from(bytes).toString('latin1').replaceAll('\r', '');
}

function isRelease(event: HostInput): boolean {
  return event.kind === 'key' ? !event.isDown : event.kind === 'buttons' && event.held === 0;
}
