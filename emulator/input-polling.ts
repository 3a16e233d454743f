import { MICROSECOND } from './clock';
import { COM1 } from './devices/uart';
import type { Pc } from './pc';

/** COM1's line status and the keyboard controller's status. In both, bit 0 says that a byte waits. */
const STATUS_PORTS = [COM1.port + 5, 0x64];
const DATA_PORTS = [COM1.port, 0x60];
const BYTE_WAITS = 1;

/** A guest that runs more instructions than this between two polls is not merely waiting. */
const LONGEST_ROUND = 200;
/** More than a driver polls before it sends a byte. */
const POLLS_OF_A_READER = 16;
/** More than the usual bound on a driver's wait for its device. */
const POLLS_OF_AN_IDLER = 100_000;
const IDLE_POLL = 100 * MICROSECOND;
const IDLE_POLLS_A_TURN = 32;

/** Slows down a guest that does nothing but poll for input, which would otherwise keep a core of the host busy. */
export class InputPolling {
  private polls = 0;
  private lastPoll = 0;
  private wasLongRound = false;

  /** `position` counts the machine's instructions. */
  constructor(
    private readonly pc: Pc,
    private readonly position: () => number,
  ) {
    pc.ports.listeners.push((direction, port, _size, value) => {
      if (DATA_PORTS.includes(port)) this.polls = 0;
      else if (direction === 'in' && STATUS_PORTS.includes(port) && !(value & BYTE_WAITS)) this.notePoll();
    });
  }

  get isWaiting(): boolean {
    return this.polls >= POLLS_OF_A_READER;
  }

  private notePoll(): void {
    const position = this.position();
    const isLongRound = position - this.lastPoll > LONGEST_ROUND;
    // One alone may have held an interrupt's handler.
    this.polls = isLongRound && this.wasLongRound ? 0 : this.polls + 1;
    this.lastPoll = position;
    this.wasLongRound = isLongRound;
    if (this.polls <= POLLS_OF_AN_IDLER) return;
    this.pc.running.stall(IDLE_POLL);
    if (this.polls % IDLE_POLLS_A_TURN === 0) this.pc.endSlice();
  }
}
