// What the page of a run holds. Times are the guest's nanoseconds. Any text may come from the guest.
import type { Diagnosis, ReportedFinding } from '../../emulator';
import type { ReportedFrame } from '../../emulator/inspect/kernel/reported-frame';
import type { View, ViewKind } from '../../emulator/inspect/views/views';
import type { Case, CoveredFile, SourceFile } from '../common/model';

export interface RunPage extends Inside {
  title: string;
  passed: boolean;
  outcome: string;
  summary: string;
  facts: [label: string, value: string][];
  findings: ReportedFinding[];
  diagnosis?: Diagnosis;
  cases: readonly Case[];
  /** The last, as a PNG file in Base64, unless it is all of one colour. */
  screen?: string;
  profile?: ProfileNode;
  coverage?: CoveredFile[];
}

/** What is gathered while there is still a machine. */
export interface Inside {
  /** All others name a frame by its place here. */
  frames: ReportedFrame[];
  sources: SourceFile[];
  /** The one that tells most comes first. `telling` is the place in its stack of the frame to look at. */
  processors: { number: number; state: string; stack: Stack; telling: number }[];
  lines: Line[];
  /** The number of the first line about a case that failed. */
  complaint?: number;
  timeline?: Timeline;
  trail?: Trail;
  views: { kind: ViewKind; processor: number; view: View }[];
  /** What the page lacks, and why. */
  omissions: string[];
}

/** The innermost frame first. */
export type Stack = number[];

export interface Moment {
  time: number;
  /** How many instructions the machine had run. */
  position: number;
  processor: number;
  stack: Stack;
}

export interface Line {
  /** From 1. */
  number: number;
  text: string;
  /** Of its first byte. */
  at?: Moment;
  /** The screen when it ended, by its place among the timeline's. Missing if that was not looked at. */
  screen?: number;
}

export interface Timeline {
  duration: number;
  /** There was no time to repeat this part of the run. */
  gap?: { from: number; to: number };
  stages: Span[];
  modes: Span[];
  series: Series[];
  events: RunEvent[];
  screens: Screen[];
  /** Of the text screens. Each is runs of characters with one attribute. */
  rows: [attribute: number, text: string][][];
}

/** It lasts until the next. */
export interface Span {
  time: number;
  name: string;
}

export type EventKind = 'stage' | 'mode' | 'interrupt' | 'fault' | 'finding';

export interface Series {
  kind: EventKind;
  name: string;
  count: number;
  /** Of many, an even sample. */
  times: number[];
}

export interface RunEvent {
  kind: EventKind;
  name: string;
  detail?: string;
  /** It is the `number`th of `count` with its name. */
  number: number;
  count: number;
  at: Moment;
}

export type Screen = { time: number; position: number } & (TextScreen | Patch);

export interface TextScreen {
  rows: number[];
}

/** What has changed since the screen before. One that covers all has no need of that. */
export interface Patch {
  width: number;
  height: number;
  top: number;
  isWhole: boolean;
  /** The screen is now all of one colour. */
  isBlank: boolean;
  png: string;
}

export interface Trail {
  /** What it leads up to, such as "the page fault". */
  goal: string;
  /** How many before that were looked at. */
  instructions: number;
  processors: { number: number; steps: Step[] }[];
}

export interface Transfer {
  kind: 'call' | 'return' | 'branch' | 'interrupt' | 'fault' | 'last';
  text: string;
  /** With the functions that are inlined there. */
  from: Stack;
  to?: number;
}

export type Step = Transfer | { times: number; steps: Step[] };

export interface ProfileNode {
  name: string;
  place?: string;
  /** Instructions, in thousands, with those of its children. */
  weight: number;
  children: ProfileNode[];
}
