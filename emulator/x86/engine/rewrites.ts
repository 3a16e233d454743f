import { type Frames, PageFlag } from '../../core/frames';
import { PAGE_SIZE } from '../../core/layout';
import type { Instruction } from '../decoding/decoder';
import type { Observer } from '../observer';

/** A byte that has been rewritten this often is expected to be again. */
const OFTEN = 4;
/** A page may since have got other code, so what is known of it is forgotten after this many steps. */
const MAX_STEPS = 2000;

/**
 * Remembers code that patches itself again and again, as real-mode stubs do. Such an instruction is left out of regions
 * and run as a step, so that patching it does not cost the translation of all that surrounds it. So is one that
 * an observer watches.
 */
export class Rewrites {
  private readonly pages = new Map<number, { counts: Uint8Array; starts: Set<number>; steps: number }>();

  constructor(
    private readonly tell: Readonly<Observer>,
    private readonly frames: Frames,
  ) {}

  /** A write within one page has dropped a translation. */
  note(host: number, length: number): void {
    const start = host % PAGE_SIZE;
    const page = this.pages.get(host - start) ?? {
      counts: new Uint8Array(PAGE_SIZE),
      starts: new Set<number>(),
      steps: 0,
    };
    this.pages.set(host - start, page);
    for (let offset = start; offset < start + length; offset++)
      page.counts[offset] = Math.min(OFTEN, page.counts[offset] + 1);
    if (page.counts.subarray(start, start + length).includes(OFTEN)) this.frames.set(host, PageFlag.Rewritten, true);
  }

  isVolatile(hostPage: number, instruction: Instruction): boolean {
    if (this.tell.watchesInstruction?.(instruction)) return true;
    const { offset, length } = instruction;
    const page = this.pages.get(hostPage);
    if (!page?.counts.subarray(offset, offset + length).includes(OFTEN)) return false;
    page.starts.add(offset);
    return true;
  }

  /** Whether an instruction that is patched has been found here, which saves decoding it to see. */
  isKnownStep(hostPage: number, offset: number): boolean {
    return this.pages.get(hostPage)?.starts.has(offset) ?? false;
  }

  noteStep(hostPage: number): void {
    const page = this.pages.get(hostPage);
    if (!page || ++page.steps < MAX_STEPS) return;
    this.pages.delete(hostPage);
    this.frames.set(hostPage, PageFlag.Rewritten, false);
  }
}
