import { concat, latin1Bytes } from '../../../formats/bytes';
import { struct, u16, u8 } from '../../../formats/struct';
import type { Stateful } from '../../core/state';
import { identify, IDENTIFY_SIZE, MAX_EVENT_REQUESTS, type Namespaces } from './identify';
import type { DataPages } from './prp';
import { isIoQueueId, type Queues } from './queues';
import { type Command, MAX_ENTRIES, MAX_IO_QUEUES, type Outcome, refusal, Status, SUCCESS } from './registers';

enum Opcode {
  DeleteSubmissionQueue = 0x00,
  CreateSubmissionQueue = 0x01,
  GetLogPage = 0x02,
  DeleteCompletionQueue = 0x04,
  CreateCompletionQueue = 0x05,
  Identify = 0x06,
  Abort = 0x08,
  SetFeatures = 0x09,
  GetFeatures = 0x0a,
  AsynchronousEventRequest = 0x0c,
}

export interface Controller {
  readonly queues: Queues;
  readonly data: DataPages;
  readonly namespaces: Namespaces;
  pageSize(): number;
  hasUsualEntrySizes(): boolean;
  vectorCount(): number;
}

const [CONTIGUOUS, INTERRUPTS, NOT_ABORTED] = [1, 2, 1];
const [VOLATILE_WRITE_CACHE, NUMBER_OF_QUEUES] = [0x06, 0x07];
/** By their identifiers (section 5.21.1). They are remembered, and only that of the cache changes anything. */
const FEATURES: Partial<Record<number, number>> = {
  ...{ 0x01: 0, 0x02: 0, 0x04: 343, 0x05: 0, 0x08: 0, 0x09: 0, 0x0a: 0, 0x0b: 0 },
  [VOLATILE_WRITE_CACHE]: 1,
  [NUMBER_OF_QUEUES]: 0x1_0001 * (MAX_IO_QUEUES - 1),
};
const Health = struct({ warnings: u8, kelvin: u16, spare: u8, spareThreshold: u8 });
/** No errors, good health, and the one firmware. Each goes on with zeros. */
const LOG_PAGES: Partial<Record<number, Uint8Array>> = {
  1: new Uint8Array(),
  2: Health.encode({ kelvin: 303, spare: 100, spareThreshold: 10 }),
  3: concat([concat([Uint8Array.of(1)], 8), latin1Bytes('1'.padEnd(8))]),
};

export function freshAdmin() {
  return { features: { ...FEATURES }, eventRequests: 0 };
}

/** The admin commands (section 5). */
export class Admin implements Stateful {
  state = freshAdmin();

  constructor(private readonly controller: Controller) {}

  get cachesWrites(): boolean {
    return ((this.state.features[VOLATILE_WRITE_CACHE] ?? 0) & 1) !== 0;
  }

  /** Nothing for a request for events, since there never is one. */
  execute(command: Command): Outcome | undefined {
    const { state } = this;
    const { cdw10, cdw11, cdw12 } = command;
    const opcode: Opcode = command.opcode;
    const selector = cdw10 & 0xff;
    switch (opcode) {
      case Opcode.CreateCompletionQueue:
      case Opcode.CreateSubmissionQueue:
        return this.createQueue(command, opcode === Opcode.CreateCompletionQueue ? 'completion' : 'submission');
      case Opcode.DeleteCompletionQueue:
      case Opcode.DeleteSubmissionQueue:
        return this.deleteQueue(cdw10 & 0xffff, opcode === Opcode.DeleteCompletionQueue ? 'completion' : 'submission');
      case Opcode.Identify: {
        const data = identify(command, this.controller.namespaces);
        return 'status' in data ? data : this.send(command, data, IDENTIFY_SIZE);
      }
      case Opcode.GetLogPage: {
        const doublewords = (cdw11 & 0xffff) * 0x1_0000 + (cdw10 >>> 16) + 1;
        const page = LOG_PAGES[selector];
        return page ? this.send(command, page.subarray(cdw12), 4 * doublewords) : refusal(Status.InvalidLogPage);
      }
      case Opcode.SetFeatures:
      case Opcode.GetFeatures: {
        const result = state.features[selector];
        if (result === undefined) return refusal(Status.InvalidField);
        if (opcode === Opcode.GetFeatures || selector === NUMBER_OF_QUEUES) return { ...SUCCESS, result };
        state.features[selector] = cdw11;
        return SUCCESS;
      }
      case Opcode.Abort:
        return { ...SUCCESS, result: NOT_ABORTED };
      case Opcode.AsynchronousEventRequest:
        if (state.eventRequests === MAX_EVENT_REQUESTS) return refusal(Status.EventLimitExceeded);
        return void state.eventRequests++;
      default:
        return refusal(Status.InvalidOpcode);
    }
  }

  private send(command: Command, start: Uint8Array, length: number): Outcome {
    return this.controller.data.send(command, length, () => concat([start], length));
  }

  private createQueue({ prp1: base, cdw10, cdw11 }: Command, kind: 'submission' | 'completion'): Outcome {
    const { controller } = this;
    const { queues } = controller;
    // The partner is a completion queue's vector, and a submission queue's completion queue.
    const [id, size, partner] = [cdw10 & 0xffff, (cdw10 >>> 16) + 1, cdw11 >>> 16];
    const refuse = (status: Status, why: string) => refusal(status, `${kind} queue ${id} ${why}`);
    if (!isIoQueueId(id) || queues.state[kind][id])
      return refuse(Status.InvalidQueueId, `cannot be created. Take a free identifier from 1 to ${MAX_IO_QUEUES}.`);
    if (size < 2 || size > MAX_ENTRIES)
      return refuse(Status.InvalidQueueSize, `must have 2 to ${MAX_ENTRIES} entries. QSIZE is their number minus one.`);
    if (!controller.hasUsualEntrySizes())
      return refuse(Status.InvalidQueueSize, 'needs the sizes of entries. Set CC.IOSQES to 6 and CC.IOCQES to 4.');
    if (!(cdw11 & CONTIGUOUS)) return refuse(Status.InvalidField, 'must be contiguous. Set PC, bit 0 of CDW11.');
    if (base % controller.pageSize()) return refuse(Status.InvalidPrpOffset, 'is misaligned. It must start a page.');
    if (kind === 'submission') {
      if (!isIoQueueId(partner) || !queues.state.completion[partner])
        return refuse(Status.InvalidCompletionQueue, `names completion queue ${partner}. Create that one first.`);
      queues.addSubmission(id, base, size, partner);
    } else {
      if (cdw11 & INTERRUPTS && partner >= controller.vectorCount())
        return refuse(Status.InvalidVector, `names vector ${partner}, which does not exist. Without MSI-X, use 0.`);
      queues.addCompletion(id, base, size, cdw11 & INTERRUPTS ? partner : undefined);
    }
    return SUCCESS;
  }

  private deleteQueue(id: number, kind: 'submission' | 'completion'): Outcome {
    const { state } = this.controller.queues;
    if (!isIoQueueId(id) || !state[kind][id]) return refusal(Status.InvalidQueueId);
    if (kind === 'completion' && state.submission.some((queue) => queue?.completionQueue === id))
      return refusal(
        Status.InvalidQueueDeletion,
        `completion queue ${id} is in use. Delete its submission queues first.`,
      );
    state[kind][id] = undefined;
    return SUCCESS;
  }
}
