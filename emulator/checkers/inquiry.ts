import { type Finding, type Place, placeAt } from '../core/finding';
import { isRoutineName } from '../../formats/symbol-names';
import type { Scene } from '../inspect/scene';
import type { Machine } from '../machine/machine';
import type { Observer } from '../x86/observer';
import type { Replayer } from './hindsight/replayer';
import type { Step } from './hindsight/steps';

/** All that a checker has to go by after a run. */
export interface Inquiry {
  readonly machine: Machine;
  readonly scene: Scene;
  readonly replayer: Replayer;
  /** After a crash or a hang: what the diagnosis has made of it. */
  readonly symptom?: Finding;
  /** The end of what the guest has sent on COM1, a character for each byte. */
  readonly serial: string;
  /** The user's own signs of a panic in that text. */
  readonly panicText: readonly string[];
}

/** Looks at a machine that has ended, and gives what it is sure of. */
export type Examiner = (inquiry: Inquiry) => Finding | undefined | Promise<Finding | undefined>;

/** A finding of a running machine, whose cause is looked for only if the run fails. */
export interface OpenFinding extends Finding {
  readonly complete?: (inquiry: Inquiry, finding: Finding) => Promise<Finding>;
}

export async function withCauses(inquiry: Inquiry, findings: readonly OpenFinding[]): Promise<Finding[]> {
  const completed: Finding[] = [];
  for (const finding of findings) completed.push((await finding.complete?.(inquiry, finding)) ?? finding);
  return completed;
}

/** Hears a machine while it runs, and calls `machine.pc.report`. In a replay it knows the `scene` of the end. */
export type Watcher = (machine: Machine, scene?: Scene) => Observer;

/** With its callers only where they matter, since they take a replay. */
export async function placeOfStep(
  { scene, replayer }: Inquiry,
  { context, position, processor }: Pick<Step, 'position' | 'processor'> & { context: { address: bigint } },
): Promise<Place> {
  const needsCallers = isRoutineName(scene.symbols?.functionAt(context.address)?.name ?? '');
  const machine = needsCallers ? await replayer.replay({ until: position }) : undefined;
  return machine ? { calls: scene.callsOf(machine.pc.processors[processor]) } : placeAt(context.address);
}
