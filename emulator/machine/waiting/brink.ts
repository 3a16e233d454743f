import type { Cpu } from '../../x86/cpu';

/**
 * The last instruction of a polling loop's round, which is its contact. Time should leap just before that, when the loop
 * has decided to go round again. A leap right after it may follow the very answer that ends the wait.
 */
export class Brink {
  /** Whether the last two rounds came to it at the same address, after the instructions that were expected. */
  private isKnown = false;
  /** Instructions until the current round is expected there. */
  distance = Infinity;
  private address: bigint | undefined;
  private leapUntil: number | undefined;

  constructor(private readonly cpu: Cpu) {}

  /** At the start of a round that should be as long as the last. Returns the leap if that cannot wait for the brink. */
  expect(instructions: number, leap: number): number | undefined {
    const waits = this.isKnown;
    this.isKnown = false;
    this.distance = instructions - 1 || Infinity;
    this.leapUntil = waits ? this.cpu.board.clock.now + leap : undefined;
    return waits ? undefined : leap;
  }

  /** After a slice. Returns the leap that is due, if any. */
  review(): number | undefined {
    const { executed, state, board } = this.cpu;
    if ((this.distance -= executed) > 0) return undefined;
    this.isKnown = state.rip === this.address;
    [this.distance, this.address] = [Infinity, state.rip];
    return this.isKnown && this.leapUntil !== undefined ? Math.max(0, this.leapUntil - board.clock.now) : undefined;
  }
}
