import { MICROSECOND, type Timer } from '../../core/clock';
import type { Stateful } from '../../core/state';
import type { Dma } from '../pci/dma';
import { portAlong } from '../usb/hub';
import { DeviceSlots, type SlotWiring } from './commands';
import {
  type DeviceSlot,
  type Endpoint,
  EndpointState,
  EndpointType,
  endpointTypeOf,
  publishEndpoint,
  routeOf,
} from './contexts';
import type { Host } from './host';
import { cursorAt, exhibitRing, RingReader } from './ring';
import type { RootPort } from './root-port';
import { Pipe } from './transfers';
import { Completion, event, halvesOf, type PlacedTrb, TrbType, typeOf } from './trb';
import type { Exhibit } from '../../core/exhibit';

export const MICROFRAME = 125 * MICROSECOND;
const LATENCY = 20 * MICROSECOND;
const MAX_INTERVAL = 15;
/** The slot and the target of the command ring's doorbell. */
const COMMANDS = 0;
const NEC_FIRMWARE = 0x3034;

export interface DispatchWiring extends Omit<SlotWiring, 'interrupted'> {
  readonly dma: Dma;
  readonly isNec: boolean;
  /** The controller runs, and has room for events. */
  mayWork(): boolean;
  hasDriverSeenAll(): boolean;
}

const idle = () => ({
  commands: cursorAt(0, 0),
  /** CRCR.CRR. */
  runsCommands: false,
  isStopping: false,
  /** The rings that may have work, and when each has its turn. */
  turns: [] as { slot: number; target: number; due: number }[],
});

/** Answers the doorbells: gives each ring its turns, of one command or one transfer each. */
export class Dispatcher implements Stateful {
  state = idle();
  readonly parts: { slots: DeviceSlots; work: Timer };

  constructor(
    private readonly host: Host,
    private readonly wiring: DispatchWiring,
  ) {
    this.parts = {
      slots: new DeviceSlots(host, { ...wiring, interrupted: (...pipe) => new Pipe(host, ...pipe).reportStop() }),
      work: host.clock.job('xHCI rings', () => this.takeTurn()),
    };
  }

  exhibit(): Exhibit {
    const transfers = this.parts.slots.all.flatMap(({ id, endpoints }) =>
      Object.entries(endpoints).flatMap(([index, endpoint]) =>
        endpoint ? exhibitRing(`transfer ring of slot ${id}, endpoint ${index}`, endpoint.cursor) : [],
      ),
    );
    return { rings: [exhibitRing('command ring', this.state.commands), ...transfers] };
  }

  reset(): void {
    this.state = idle();
    this.parts.slots.state.byId = {};
    this.parts.work.cancel();
  }

  ring(id: number, target: number): void {
    const { host, state } = this;
    const hasTurn = state.turns.some((turn) => turn.slot === id && turn.target === target);
    const mayLook = () => !hasTurn && this.wiring.dma.isGranted('read', 'a ring');
    if (id === COMMANDS) {
      if (target !== COMMANDS) return host.complain(`doorbell 0 is the command ring's, and takes 0, not ${target}.`);
      if (!state.commands.address) return host.complain("the command ring's doorbell rang, but CRCR has not been set.");
      state.runsCommands = true;
      if (mayLook()) this.commandReader().checkCycle();
      return this.schedule(id, target);
    }
    const slot = this.parts.slots.state.byId[id];
    const endpoint = slot?.endpoints[target];
    if (!slot) return host.complain(`doorbell ${id} rang, but that slot is not enabled. Doorbells are 4 bytes apart.`);
    if (!endpoint) {
      return host.complain(
        `the doorbell of slot ${id} rang for endpoint ${target}, which is not configured. ` +
          'The control endpoint is 1, and any other is twice its number, plus 1 for IN.',
      );
    }
    if (endpoint.state === EndpointState.Halted || endpoint.state === EndpointState.Error) {
      const cure = endpoint.state === EndpointState.Halted ? 'Reset Endpoint, and then Set' : 'Set';
      // Until it has seen the event, a driver cannot know.
      if (this.wiring.hasDriverSeenAll())
        host.complain(
          `endpoint ${target} of slot ${id} ignores its doorbell after a failed transfer. Use ${cure} TR Dequeue Pointer.`,
        );
      return;
    }
    if (mayLook()) new Pipe(host, slot, target, endpoint).checkCycle();
    if (endpoint.state === EndpointState.Stopped) {
      endpoint.state = EndpointState.Running;
      publishEndpoint(host, slot, target);
    }
    this.schedule(id, target, endpoint);
  }

  /** The ring stops at its next turn. A command is over as soon as it has begun, so an abort finds none to cut short. */
  stopCommands(): void {
    this.state.isStopping = true;
    this.schedule(COMMANDS, COMMANDS);
  }

  /** Has the endpoints try again that wait for the devices on a port. */
  retry(port: RootPort): void {
    for (const slot of this.parts.slots.all.filter((each) => this.portOf(each) === port)) {
      for (const [index, endpoint] of Object.entries(slot.endpoints))
        if (endpoint?.isWaiting) this.schedule(slot.id, Number(index), endpoint);
    }
  }

  /** After anything that may have held the work up has changed. */
  resume(): void {
    const due = Math.min(...this.state.turns.map((turn) => turn.due));
    this.parts.work.set(this.wiring.mayWork() ? Math.max(due, this.host.clock.now) : Infinity);
  }

  /** An interrupt endpoint is served only at the start of its interval. */
  private schedule(slot: number, target: number, endpoint?: Endpoint, busy = 0): void {
    const { turns } = this.state;
    const isPeriodic =
      endpoint && [EndpointType.InterruptIn, EndpointType.InterruptOut].includes(endpointTypeOf(endpoint.context));
    const period = isPeriodic ? MICROFRAME * 2 ** Math.min(endpoint.context.interval, MAX_INTERVAL) : 1;
    const due = period * Math.ceil((this.host.clock.now + LATENCY + busy) / period);
    if (!turns.some((turn) => turn.slot === slot && turn.target === target)) turns.push({ slot, target, due });
    this.resume();
  }

  private takeTurn(): void {
    const { host, state, wiring } = this;
    const turn = state.turns.find(({ due }) => due <= host.clock.now);
    if (!turn) return this.resume();
    if (!wiring.mayWork() || !wiring.dma.isGranted('read', 'a ring')) return;
    state.turns = state.turns.filter((other) => other !== turn);
    if (turn.slot === COMMANDS) this.runCommand();
    else this.runTransfer(turn.slot, turn.target);
    this.resume();
  }

  private runCommand(): void {
    const { state } = this;
    if (state.isStopping) {
      state.runsCommands = state.isStopping = false;
      return this.host.post(
        event(TrbType.CommandCompletion, Completion.CommandRingStopped, halvesOf(state.commands.address)),
      );
    }
    const reader = this.commandReader();
    const command = reader.next();
    state.commands = reader.cursor;
    if (!command) return;
    this.answer(command);
    this.schedule(COMMANDS, COMMANDS);
  }

  private answer(command: PlacedTrb): void {
    const { host } = this;
    const [type, pointer] = [typeOf(command), halvesOf(command.at)];
    if (type === TrbType.NecGetFirmware && this.wiring.isNec)
      return host.post(event(TrbType.NecCompletion, Completion.Success, { ...pointer, length: NEC_FIRMWARE }));
    const { code, mistake, slot } = this.parts.slots.execute(command);
    if (mistake)
      host.complain(`command ${type in TrbType ? TrbType[type] : type} failed with ${Completion[code]}: ${mistake}`);
    host.post(event(TrbType.CommandCompletion, code, { ...pointer, slot }));
  }

  private runTransfer(id: number, index: number): void {
    const slot = this.parts.slots.state.byId[id];
    const endpoint = slot?.endpoints[index];
    if (!slot || endpoint?.state !== EndpointState.Running) return;
    const busy = new Pipe(this.host, slot, index, endpoint).step(
      portAlong(routeOf(slot.context), this.portOf(slot)),
      this.wiring.dma,
    );
    if (busy !== undefined) this.schedule(id, index, endpoint, busy);
  }

  private portOf({ context }: DeviceSlot): RootPort {
    return this.wiring.ports[context.rootPort - 1];
  }

  private commandReader(): RingReader {
    return new RingReader(this.host, 'the command ring', this.state.commands);
  }
}
