import type { RunEnd, RunRequest } from '../../runner';

/** What one look at a processor shows. */
export interface ProcessorSample {
  /** Nothing if it runs a program. */
  address?: bigint;
  /** The kernel has not started it. */
  isParked?: boolean;
  /** It sleeps, or is in a loop that touches nothing. */
  isWaiting(): Promise<boolean>;
  /** Of one that waits. */
  cannotWake(): Promise<boolean>;
  /** Why it will take the same exception for ever, if it does. */
  fault?: string;
}

/** Looks at the processors of one architecture. */
export interface Sampler {
  processors(): Promise<ProcessorSample[]>;
  /** Whether a byte that arrives on the serial port raises an interrupt. */
  listensToSerial(): Promise<boolean>;
}

/** One processor may be between two steps of waking another, so a halt must be seen this often in a row. */
const sightingsOfHalt = 3;

/** QEMU raises no event when a guest halts or idles, so its processors are sampled. */
export class RestWatch {
  /** The end of a guest that is idle, while input may still come for it. */
  withheld?: RunEnd;
  private halts = 0;
  private faults = 0;
  private restingSince?: number;

  constructor(
    private readonly sampler: Sampler,
    private readonly request: Pick<RunRequest, 'idleSeconds' | 'input' | 'awaitInput' | 'loaderWatch'>,
  ) {}

  noteActivity(): void {
    this.restingSince = this.withheld = undefined;
  }

  noteInput(): void {
    this.halts = 0;
    this.noteActivity();
  }

  async sample(): Promise<RunEnd | undefined> {
    const processors = await this.sampler.processors();
    const message = processors.find(({ fault }) => fault)?.fault;
    this.faults = message ? this.faults + 1 : 0;
    if (this.faults >= sightingsOfHalt) return { outcome: 'triple-fault', message };
    // GRUB polls for its key, so only its words tell that it waits.
    const isPolling = this.request.loaderWatch?.grubWait !== undefined;
    if (processors.length === 0 || !(isPolling || (await every(processors, (processor) => processor.isWaiting())))) {
      this.halts = 0;
      this.noteActivity();
      return undefined;
    }
    const restingAddress = processors.find(({ isParked }) => !isParked)?.address;
    const isHalted = !isPolling && (await every(processors, (processor) => processor.cannotWake()));
    this.halts = isHalted ? this.halts + 1 : 0;
    if (this.halts >= sightingsOfHalt) return { outcome: 'halt', restingAddress };

    this.restingSince ??= performance.now();
    const { idleSeconds } = this.request;
    if (idleSeconds === 0 || performance.now() - this.restingSince < idleSeconds * 1000) return undefined;
    this.withheld = { outcome: 'idle', restingAddress };
    return (await this.mayGetInput()) ? undefined : this.withheld;
  }

  private async mayGetInput(): Promise<boolean> {
    const { input, awaitInput, loaderWatch } = this.request;
    if (!awaitInput || !input?.readable) return false;
    if (loaderWatch?.waitsOnSerial) return true;
    return this.sampler.listensToSerial();
  }
}

async function every<T>(items: T[], holds: (item: T) => Promise<boolean>): Promise<boolean> {
  for (const item of items) if (!(await holds(item))) return false;
  return true;
}
