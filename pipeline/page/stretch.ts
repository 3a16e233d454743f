import { loadRecording, type Machine, type Milestones, type PrintedLine } from '../../emulator';
import type { Gathering } from './gathering';
import type { Screens } from './screens';
import { KEPT_LINES } from './serial-lines';

/** What one replay has heard. Its lines count from 0. */
export interface Stretch {
  milestones: Milestones;
  printed: PrintedLine[];
  lineCount: number;
  screenByLine: Map<number, number>;
  startTime: number;
  /** Where it has ended. */
  position: number;
  time: number;
}

/** It ends with the run, or when its time is up. Gives the reason if there is no replay. */
export async function recordStretch(gathering: Gathering, screens: Screens, from: number): Promise<Stretch | string> {
  const { scene, end, newReplayer } = gathering;
  const { Moments, Milestones, PrintedLines } = await loadRecording();
  const { replayer, isLate } = newReplayer();
  const screenByLine = new Map<number, number>();
  const listen = (replay: Machine) => {
    // The replay of the end comes after that of the start, and needs the checkpoints that the run has left there.
    replay.addsCheckpoints = false;
    const moments = new Moments(replay, scene.symbols);
    const milestones = new Milestones(replay, moments, scene);
    const printed = new PrintedLines(replay, moments, KEPT_LINES);
    for (const observer of [milestones, printed]) replay.observe(observer);
    return { milestones, lines: printed.lines, startTime: replay.pc.clock.now };
  };
  const listeners: ReturnType<typeof listen>[] = [];
  const isDone = () => listeners.length > 0 && isLate();
  const replay = await replayer.replay({ from, until: end.position, isDone }, (replay) => {
    listeners.push(listen(replay));
    return screens.observerOf(replay, screenByLine);
  });
  if (!replay) return replayer.obstacle ?? '';
  const [{ lines, ...heard }] = listeners;
  const [position, time] = [replay.instructions, replay.pc.clock.now];
  return { ...heard, printed: lines.items, lineCount: lines.count, screenByLine, position, time };
}
