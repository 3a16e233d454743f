import { MIB, PAGE_SIZE } from '../core/layout';
import { differences } from '../core/page-images';
import type { Snapshot } from './snapshots';

/** A run looks this often whether a checkpoint is worth its cost, in instructions. */
export const CHECKPOINT_GAP = 20e6;
/** It is if the run has gone this far for each page that has changed. Copying those then adds about 2% to its time. */
const INSTRUCTIONS_FOR_A_PAGE = 40_000;
const MOST = { count: 24, pages: (512 * MIB) / PAGE_SIZE };

/** Snapshots along a run, from which its replays can start. They lie densest around the one that was added last. */
export class Checkpoints {
  private snapshots: Snapshot[] = [];

  /** The last before an instruction count. */
  before(instructions: number): Snapshot | undefined {
    return this.snapshots.findLast((snapshot) => snapshot.instructions < instructions);
  }

  isWorthAdding(instructions: number, changedPages: number): boolean {
    const gap = instructions - (this.before(instructions)?.instructions ?? 0);
    return changedPages < MOST.pages && gap >= Math.max(CHECKPOINT_GAP, changedPages * INSTRUCTIONS_FOR_A_PAGE);
  }

  add(added: Snapshot): void {
    const others = this.snapshots.filter(({ instructions }) => instructions !== added.instructions);
    this.snapshots = [...others, added].sort((one, other) => one.instructions - other.instructions);
    while (this.snapshots.length > MOST.count || this.pages > MOST.pages) this.dropOne(added.instructions);
  }

  private get pages(): number {
    return this.snapshots.reduce(
      (sum, { pages }, index, all) => sum + differences(all[index - 1]?.pages ?? [], pages).length,
      0,
    );
  }

  /** The one that leaves the least gap for its distance. */
  private dropOne(focus: number): void {
    const positions = this.snapshots.map(({ instructions }) => instructions);
    const losses = positions.map(
      (at, index) => ((positions[index + 1] ?? Infinity) - (positions[index - 1] ?? 0)) / Math.abs(focus - at),
    );
    this.snapshots.splice(Math.max(0, losses.indexOf(Math.min(...losses))), 1);
  }
}
