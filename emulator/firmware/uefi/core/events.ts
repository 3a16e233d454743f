import type { Clock } from '../../../core/clock';
import { Contact } from '../../../x86/contacts';
import type { Allocator } from './allocator';
import { call, type Gate, type Routine, service } from './gate';
import type { GuestCall } from './guest-call';
import { type GuestMemory, POINTER_SIZE } from './guest-memory';
import { Guid } from './guids';
import { demand, refuse, Status } from './status';

export enum Tpl {
  Application = 4,
  Callback = 8,
  Notify = 16,
  High = 31,
}

enum EventType {
  NotifyWait = 0x100,
  NotifySignal = 0x200,
  SignalExitBootServices = 0x201,
  SignalVirtualAddressChange = 0x60000202,
  Timer = 0x80000000,
}

enum TimerDelay {
  Cancel,
  Periodic,
  Relative,
}

const VALID_TYPES = new Set([0, 0x100, 0x200].flatMap((notify) => [notify, EventType.Timer + notify]));
const GROUP_OF_TYPE = new Map<number, string>([
  [EventType.SignalExitBootServices, Guid.ExitBootServices],
  [EventType.SignalVirtualAddressChange, Guid.VirtualAddressChange],
]);
const NANOSECONDS_PER_UNIT = 100;

export interface Event {
  readonly address: number;
  readonly type: number;
  readonly tpl: number;
  readonly group: string;
  /** The guest's notification function and its context. */
  readonly notify: bigint;
  readonly context: bigint;
  /** For the firmware's own events: whether what they wait for has happened. */
  isReady?: () => boolean;
  signaled: boolean;
  deadline: number;
  period?: number;
}

/** Events, timers and task priorities (UEFI 2.10, section 7.1). */
export class EventServices {
  tpl: number = Tpl.Application;
  private readonly all = new Map<number, Event>();
  /** Those that have a group and a function to notify. */
  private readonly grouped = new Set<Event>();
  private readonly timers = new Set<Event>();
  private readonly queue = new Set<Event>();

  constructor(
    private readonly gate: Gate,
    private readonly memory: GuestMemory,
    private readonly allocator: Allocator,
    private readonly clock: Clock,
    /** Waits for the next interrupt. */
    private readonly rest: () => Routine,
  ) {}

  readonly priorityServices = {
    RaiseTPL: service('p', (tpl) => this.raise(tpl)),
    RestoreTPL: service('p', (tpl) => this.restore(tpl)),
  };

  readonly services = {
    CreateEvent: service('ipqqp', (type, tpl, notify, context, result) =>
      this.createForGuest({ type, tpl, notify, context, group: '' }, result),
    ),
    SetTimer: service('pip', (address, delay, units) => this.setTimer(this.get(address), delay, units)),
    WaitForEvent: service('ppp', (count, list, index) => this.wait(count, list, index)),
    SignalEvent: service('p', (address) => {
      this.signal(this.get(address));
      return this.dispatch();
    }),
    CloseEvent: service('p', (address) => this.close(this.get(address))),
    CheckEvent: service('p', (address) => this.check(this.get(address))),
  };

  readonly CreateEventEx = service('ipqqgp', (type, tpl, notify, context, group, result) =>
    this.createForGuest({ type, tpl, notify, context, group }, result),
  );

  /** Whether `dispatch` has work. */
  get hasNotifications(): boolean {
    return this.nextNotification(this.tpl) !== undefined;
  }

  /** An event of the firmware's own, for the guest to wait on. */
  createWaitable(isReady: () => boolean): number {
    return this.create({ type: 0, tpl: 0, notify: 0n, context: 0n, group: '', isReady });
  }

  find(address: number): Event | undefined {
    return this.all.get(address);
  }

  /** Notification functions run at the next `dispatch`. */
  signal(event: Event): void {
    // In EDK II only events with a function take part in their group.
    if (this.grouped.has(event)) this.signalGroup(event.group);
    else this.signalOne(event);
  }

  signalGroup(group: string): void {
    // EDK II notifies the youngest first.
    for (const event of [...this.grouped].reverse()) if (event.group === group) this.signalOne(event);
  }

  /** The calls that announce a virtual map. EDK II makes these itself, the oldest first and whatever their priority. */
  get virtualMapNotifications(): GuestCall[] {
    const members = [...this.grouped].filter(({ group }) => group === Guid.VirtualAddressChange);
    return members.map(({ notify, address, context }) => call(notify, address, context));
  }

  expireTimers(): void {
    const due = [...this.timers].filter(({ deadline }) => deadline <= this.clock.now);
    for (const event of due.sort((a, b) => a.deadline - b.deadline)) {
      if (event.period === undefined) this.timers.delete(event);
      else event.deadline = Math.max(event.deadline + event.period, this.clock.now + 1);
      this.signal(event);
    }
  }

  /** Runs the notification functions that wait above the current priority. */
  *dispatch(): Routine {
    const { tpl } = this;
    for (let event; (event = this.nextNotification(tpl));) {
      this.queue.delete(event);
      if (event.type & EventType.NotifySignal) event.signaled = false;
      this.tpl = event.tpl;
      yield call(event.notify, event.address, event.context);
    }
    this.tpl = tpl;
  }

  /** For services that are called often: it makes no routine unless there is work. */
  dispatchAny(): Routine | undefined {
    return this.hasNotifications ? this.dispatch() : undefined;
  }

  private raise(tpl: number): number {
    const previous = this.tpl;
    if (tpl < previous || tpl > Tpl.High) this.warnOfPriority('RaiseTPL', tpl);
    this.tpl = tpl;
    if (tpl >= Tpl.High) this.gate.interruptsEnabled = false;
    return previous;
  }

  private restore(tpl: number): Routine | undefined {
    if (tpl > this.tpl) this.warnOfPriority('RestoreTPL', tpl);
    this.tpl = tpl;
    if (tpl < Tpl.High) this.gate.interruptsEnabled = true;
    return this.dispatchAny();
  }

  private warnOfPriority(name: string, tpl: number): void {
    this.gate.warn('uefi-priority', `${name} cannot go from TPL ${this.tpl} to ${tpl}. Other firmware may hang there.`);
  }

  private nextNotification(above: number): Event | undefined {
    let next: Event | undefined;
    for (const event of this.queue) if (event.tpl > (next?.tpl ?? above)) next = event;
    return next;
  }

  private get(address: number): Event {
    return this.find(address) ?? refuse(Status.InvalidParameter);
  }

  private create(fields: Omit<Event, 'address' | 'signaled' | 'deadline'>): number {
    const address = this.allocator.pool(POINTER_SIZE);
    const event = { ...fields, address, signaled: false, deadline: Infinity };
    this.all.set(address, event);
    if (event.group && event.type & EventType.NotifySignal) this.grouped.add(event);
    return address;
  }

  private createForGuest(fields: Pick<Event, 'type' | 'tpl' | 'notify' | 'context' | 'group'>, result: number): void {
    const { type, tpl, notify, group } = fields;
    const implied = GROUP_OF_TYPE.get(type);
    demand(result && (implied ? !group : VALID_TYPES.has(type)));
    if (type & (EventType.NotifyWait | EventType.NotifySignal)) {
      demand(notify && [Tpl.Callback, Tpl.Notify].includes(tpl));
    }
    this.memory.setWord(result, this.create({ ...fields, group: implied ?? group }));
  }

  private close(event: Event): void {
    this.all.delete(event.address);
    this.grouped.delete(event);
    this.timers.delete(event);
    this.queue.delete(event);
    this.allocator.free(event.address);
  }

  private signalOne(event: Event): void {
    event.signaled = true;
    if (event.type & EventType.NotifySignal) this.queue.add(event);
  }

  private setTimer(event: Event, delay: TimerDelay, units: number): void {
    demand(event.type & EventType.Timer && delay <= TimerDelay.Relative);
    this.timers.delete(event);
    if (delay === TimerDelay.Cancel) return;
    event.deadline = this.clock.now + units * NANOSECONDS_PER_UNIT;
    event.period = delay === TimerDelay.Periodic ? units * NANOSECONDS_PER_UNIT : undefined;
    this.timers.add(event);
  }

  private *check(event: Event): Routine<Status> {
    demand(!(event.type & EventType.NotifySignal));
    if (this.timers.has(event) && event.period === undefined) this.gate.cpu.contacts.note(Contact.Countdown);
    if (!event.signaled && event.type & EventType.NotifyWait) this.queue.add(event);
    yield* this.dispatch();
    const isReady = event.signaled || event.isReady?.();
    event.signaled = false;
    return isReady ? Status.Success : Status.NotReady;
  }

  private *wait(count: number, list: number, indexPointer: number): Routine {
    demand(this.tpl === Tpl.Application, Status.Unsupported);
    demand(count && list);
    for (;;) {
      for (let index = 0; index < count; index++) {
        this.memory.setWord(indexPointer, index);
        const event = this.get(this.memory.word(list + index * POINTER_SIZE));
        if ((yield* this.check(event)) === Status.Success) return;
      }
      yield* this.rest();
    }
  }
}
