import type { Stateful } from '../../core/state';
import type { Dma } from '../pci/dma';
import { type Command, Completion, MAX_IO_QUEUES, type Outcome, Status, Submission } from './registers';
import { hex } from '../../../messages/hex';
import type { Exhibit, RingExhibit } from '../../core/exhibit';

interface Ring {
  readonly base: number;
  readonly size: number;
  head: number;
  tail: number;
}

export interface SubmissionQueue extends Ring {
  readonly completionQueue: number;
}

export interface CompletionQueue extends Ring {
  /** Missing if it does not interrupt. */
  readonly vector?: number;
  phase: number;
}

/** What a completion says of its command. */
export interface Answer extends Pick<Outcome, 'status' | 'result'> {
  readonly queue: number;
  readonly id: number;
}

export const ADMIN = 0;
const DO_NOT_RETRY = 0x4000;

export function noQueues() {
  return {
    /** Both by their identifiers. */
    submission: [] as (SubmissionQueue | undefined)[],
    completion: [] as (CompletionQueue | undefined)[],
    /** The queue that was served last. */
    turn: 0,
  };
}

/** The submission and completion queues (section 4.1). */
export class Queues implements Stateful {
  state = noQueues();

  constructor(
    private readonly dma: Dma,
    private readonly complain: (message: string) => void,
  ) {}

  /** A bit for each vector whose queues hold completions that the driver has not acknowledged. */
  get pendingVectors(): number {
    return this.state.completion.reduce(
      (bits, queue) => (queue?.vector === undefined || queue.head === queue.tail ? bits : bits | (1 << queue.vector)),
      0,
    );
  }

  exhibit(): Exhibit {
    const submission = this.state.submission.flatMap((queue, id): RingExhibit | [] => {
      if (!queue) return [];
      const { base: address, size: count, head: device, tail: driver } = queue;
      const describe = (entry: Uint8Array) => {
        const command = Submission.read(entry);
        return `opcode ${hex(command.opcode, 1)}, id ${command.id}, namespace ${command.nsid}, PRP1 ${hex(command.prp1)}`;
      };
      return { name: `submission queue ${id}`, address, count, entrySize: Submission.size, device, driver, describe };
    });
    const completion = this.state.completion.flatMap((queue, id): RingExhibit | [] => {
      if (!queue) return [];
      const { base: address, size: count, head: driver, tail: device, phase } = queue;
      const describe = (entry: Uint8Array) => {
        const { id: command, status } = Completion.read(entry);
        const code = (status >> 1) & 0x7ff;
        return `id ${command}, ${Status[code] ?? hex(code)}, phase ${status & 1}`;
      };
      const place = { address, count, entrySize: Completion.size, device, driver };
      return { name: `completion queue ${id}`, ...place, note: `phase ${phase}`, describe };
    });
    return { rings: [...submission, ...completion] };
  }

  /** Doorbells are numbered in pairs: a submission queue's tail, and a completion queue's head. */
  ring(doorbell: number, value: number): void {
    const [id, isTail] = [doorbell >> 1, doorbell % 2 === 0];
    const queue = (isTail ? this.state.submission : this.state.completion).at(id);
    const name = `${isTail ? 'submission' : 'completion'} queue ${id}`;
    if (!queue) {
      const cure = id === ADMIN ? 'Clear CC.EN, set AQA, ASQ and ACQ, and set CC.EN' : 'Create it first';
      return this.complain(`the doorbell of ${name} rang, which does not exist. ${cure}.`);
    }
    if (value >= queue.size)
      return this.complain(`the doorbell of ${name} got ${value}, and was ignored. Wrap to 0 after ${queue.size - 1}.`);
    queue[isTail ? 'tail' : 'head'] = value;
  }

  /** In round-robin order, the next queue that has a command, and room for its completion. */
  next(): number | undefined {
    const { submission, completion, turn } = this.state;
    for (let step = 1; step <= submission.length; step++) {
      const id = (turn + step) % submission.length;
      const queue = submission[id];
      const answers = queue && queue.head !== queue.tail && completion[queue.completionQueue];
      if (!answers) continue;
      if ((answers.tail + 1) % answers.size !== answers.head) return id;
      this.complain(
        `completion queue ${queue.completionQueue} is full, so commands wait. Write its head to its doorbell after each entry.`,
      );
    }
    return undefined;
  }

  /** Nothing if the queue cannot be read. */
  fetch(id: number): Command | undefined {
    const queue = this.state.submission[(this.state.turn = id)];
    const bytes =
      queue && this.dma.read(queue.base + queue.head * Submission.size, Submission.size, 'a submission queue');
    if (!queue || !bytes) return undefined;
    queue.head = (queue.head + 1) % queue.size;
    return Submission.read(bytes);
  }

  /** Returns the queue that has got it, unless that cannot be written. */
  post({ queue: id, status, ...answer }: Answer): CompletionQueue | undefined {
    const source = this.state.submission[id];
    const queue = source && this.state.completion[source.completionQueue];
    if (!source || !queue) return undefined;
    const field = status === Status.Success ? status : status | DO_NOT_RETRY;
    const entry = Completion.encode({ ...answer, head: source.head, queue: id, status: (field << 1) | queue.phase });
    if (!this.dma.write(queue.base + queue.tail * Completion.size, entry, 'a completion queue')) return undefined;
    queue.tail = (queue.tail + 1) % queue.size;
    if (queue.tail === 0) queue.phase ^= 1;
    return queue;
  }

  addSubmission(id: number, base: number, size: number, completionQueue: number): void {
    place(this.state.submission, id, { base, size, head: 0, tail: 0, completionQueue });
  }

  addCompletion(id: number, base: number, size: number, vector: number | undefined): void {
    place(this.state.completion, id, { base, size, head: 0, tail: 0, vector, phase: 1 });
  }
}

export function isIoQueueId(id: number): boolean {
  return id > ADMIN && id <= MAX_IO_QUEUES;
}

function place<Queue>(queues: (Queue | undefined)[], id: number, queue: Queue): void {
  while (queues.length < id) queues.push(undefined);
  queues[id] = queue;
}
