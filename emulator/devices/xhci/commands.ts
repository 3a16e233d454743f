import { size64 } from '../../../formats/struct';
import { hex } from '../../../messages/hex';
import type { Stateful } from '../../core/state';
import { CONTROL_PACKET, Speed } from '../usb/descriptors';
import { portAlong } from '../usb/hub';
import {
  CONTEXT_SIZE,
  CONTROL_ENDPOINT,
  type DeviceSlot,
  type Endpoint,
  EndpointContext,
  EndpointState,
  EndpointType,
  endpointTypeOf,
  entriesOf,
  InputControl,
  LAST_ENDPOINT,
  newEndpoint,
  publishEndpoint,
  publishSlot,
  routeOf,
  SlotContext,
  SlotState,
  speedOf,
  withEntries,
} from './contexts';
import type { Host } from './host';
import { MAX_SLOTS } from './registers';
import { cursorAt } from './ring';
import type { RootPort } from './root-port';
import { Completion, endpointOf, Flag, type Outcome, pointerIn, slotOf, type Trb, TrbType, typeOf } from './trb';

export interface SlotWiring {
  readonly ports: readonly RootPort[];
  /** CONFIG.MaxSlotsEn, and DCBAAP. */
  enabledSlots(): number;
  contextArray(): number;
  /** Tells the driver of the transfer that an endpoint has been stopped in. */
  interrupted(slot: DeviceSlot, index: number, endpoint: Endpoint): void;
}

interface InputContext {
  readonly drop: number;
  readonly add: number;
  readonly slot: SlotContext;
  endpoint(index: number): EndpointContext;
}

const SUCCESS: Outcome = { code: Completion.Success };
/** Sound drivers get this too, when they race with the controller or make sure of a state. */
const WRONG_STATE: Outcome = { code: Completion.ContextStateError };
const SLOT_FLAG = 1;
const OTHER_ENDPOINTS = Array.from({ length: LAST_ENDPOINT - CONTROL_ENDPOINT }, (_, at) => CONTROL_ENDPOINT + 1 + at);
const FREE_BANDWIDTH = 80;

const badParameter = (mistake: string): Outcome => ({ code: Completion.ParameterError, mistake });
const hasFlag = (flags: number, index: number) => ((flags >>> index) & 1) === 1;

/** The device slots, and the commands that manage them (xHCI 1.2, section 4.6). */
export class DeviceSlots implements Stateful {
  state = { byId: {} as Partial<Record<number, DeviceSlot>> };

  constructor(
    private readonly host: Host,
    private readonly wiring: SlotWiring,
  ) {}

  get all(): DeviceSlot[] {
    return Object.values(this.state.byId).filter((slot) => slot !== undefined);
  }

  execute(command: Trb): Outcome & { slot?: number } {
    const type = typeOf(command);
    if (type === TrbType.NoOpCommand) return SUCCESS;
    if (type === TrbType.EnableSlot) return this.enable();
    if (type === TrbType.GetPortBandwidth) {
      const shares = Uint8Array.of(0, ...this.wiring.ports.map(() => FREE_BANDWIDTH));
      this.host.write(pointerIn(command.low, command.high), shares, 'a port bandwidth context');
      return SUCCESS;
    }
    if (type < TrbType.DisableSlot || type > TrbType.ResetDevice) {
      const cure = type
        ? 'The type is in bits 10 to 15 of the last dword.'
        : 'An empty ring must start with cycle state 1, and end with a Link TRB.';
      return { code: Completion.TrbError, mistake: `the controller has no such command. ${cure}` };
    }
    const id = slotOf(command);
    const slot = this.state.byId[id];
    const mistake = `slot ${id} is not enabled. Use the number that Enable Slot has returned.`;
    return { slot: id, ...(slot ? this.executeOn(slot, command) : { code: Completion.SlotNotEnabled, mistake }) };
  }

  private executeOn(slot: DeviceSlot, command: Trb): Outcome {
    const type = typeOf(command);
    const withInput = (work: (input: InputContext) => Outcome) => {
      const input = this.readInput(command);
      return input ? work(input) : { code: Completion.ParameterError };
    };
    if (type === TrbType.DisableSlot) return this.disable(slot);
    if (type === TrbType.AddressDevice)
      return withInput((input) => this.address(slot, input, Boolean(command.control & Flag.BlockSetAddress)));
    if (type === TrbType.ResetDevice) return this.resetDevice(slot);
    if (slot.state < (type === TrbType.ConfigureEndpoint ? SlotState.Addressed : SlotState.Default))
      return { ...WRONG_STATE, mistake: `slot ${slot.id} has no address yet. Address Device comes first.` };
    if (type === TrbType.EvaluateContext) return withInput((input) => this.evaluate(slot, input));
    if (type !== TrbType.ConfigureEndpoint) return this.executeOnEndpoint(slot, command);
    if (command.control & Flag.Deconfigure) return this.shrink(slot, SlotState.Addressed);
    return withInput((input) => this.configure(slot, input));
  }

  private enable(): Outcome & { slot?: number } {
    const { byId } = this.state;
    const count = Math.min(MAX_SLOTS, this.wiring.enabledSlots());
    let id = 1;
    while (byId[id]) id++;
    if (id > count)
      return {
        code: Completion.NoSlotsAvailable,
        mistake: `CONFIG.MaxSlotsEn allows ${count} slots. Set it before the controller runs.`,
      };
    const context = SlotContext.get(new Uint8Array(SlotContext.size), 0);
    byId[id] = { id, state: SlotState.Enabled, context, output: 0, endpoints: {} };
    return { ...SUCCESS, slot: id };
  }

  private disable(slot: DeviceSlot): Outcome {
    if (slot.state !== SlotState.Enabled) publishSlot(this.host, { ...slot, state: SlotState.Enabled });
    this.state.byId[slot.id] = undefined;
    return SUCCESS;
  }

  private address(slot: DeviceSlot, input: InputContext, blocksRequest: boolean): Outcome {
    const { host, wiring } = this;
    const [{ rootPort }, control] = [input.slot, input.endpoint(CONTROL_ENDPOINT)];
    if (slot.state > SlotState.Default) return { ...WRONG_STATE, mistake: `slot ${slot.id} has an address already.` };
    if (!hasFlag(input.add, 0) || !hasFlag(input.add, CONTROL_ENDPOINT))
      return badParameter("the input context's add flags must have bits 0 and 1 set. They are its second dword.");
    if (rootPort < 1 || rootPort > wiring.ports.length)
      return badParameter(
        `the slot context names root port ${rootPort}. They count from 1 to ${wiring.ports.length}, and a context has ${CONTEXT_SIZE} bytes.`,
      );
    const flaw = flawOf(control, CONTROL_ENDPOINT);
    if (flaw) return badParameter(flaw);
    const entry = host.read(wiring.contextArray() + size64.size * slot.id, size64.size, 'the device context array');
    const output = entry ? size64.get(entry, 0) : 0;
    if (!output)
      return badParameter(
        `entry ${slot.id} of the array at DCBAAP is 0. Put the address of the slot's device context there.`,
      );

    const { device, isEnabled } = portAlong(routeOf(input.slot), wiring.ports[rootPort - 1]);
    const port = portNamed(input.slot);
    const unanswered = (mistake: string) => ({ code: Completion.TransactionError, mistake });
    if (!device) return unanswered(`nothing is connected to ${port}. Ports count from 1.`);
    if (!isEnabled)
      return unanswered(
        `${port} is disabled. Reset it and wait for the reset's end. Writing PORTSC back with PED set disables it again.`,
      );
    if (device.state.address) return unanswered(`the device on ${port} has an address already. Reset the port.`);
    this.checkSpeed(input.slot, control, device.description.speed);

    device.state.address = blocksRequest ? 0 : slot.id;
    slot.state = blocksRequest ? SlotState.Default : SlotState.Addressed;
    [slot.output, slot.context] = [output, { ...input.slot, address: device.state.address }];
    this.setEndpoint(slot, CONTROL_ENDPOINT, control);
    publishSlot(host, slot);
    return SUCCESS;
  }

  /** Controllers differ in what they make of these, so the command succeeds. */
  private checkSpeed(context: SlotContext, { maxPacket }: EndpointContext, speed: Speed): void {
    const where = `the device on ${portNamed(context)}`;
    if (speedOf(context) !== Number(speed))
      this.host.complain(
        `${where} has speed ${speed}, and its slot context says ${speedOf(context)}. Its port's status has it.`,
      );
    else if (speed !== Speed.Full && maxPacket !== CONTROL_PACKET[speed])
      this.host.complain(
        `${where} has control packets of ${CONTROL_PACKET[speed]} bytes, and its context says ${maxPacket}.`,
      );
  }

  private configure(slot: DeviceSlot, input: InputContext): Outcome {
    const added = OTHER_ENDPOINTS.filter((index) => hasFlag(input.add, index));
    const flaw = added.map((index) => flawOf(input.endpoint(index), index)).find(Boolean);
    if (flaw) return badParameter(flaw);
    const last = Math.max(0, ...added);
    if (entriesOf(input.slot) < last)
      this.host.complain(
        `Configure Endpoint adds endpoint ${last}, and Context Entries is ${entriesOf(input.slot)}. Hardware needs the highest index there.`,
      );
    for (const index of OTHER_ENDPOINTS) {
      if (added.includes(index)) this.setEndpoint(slot, index, input.endpoint(index));
      else if (hasFlag(input.drop, index)) this.setEndpoint(slot, index, undefined);
    }
    slot.state = OTHER_ENDPOINTS.some((index) => slot.endpoints[index]) ? SlotState.Configured : SlotState.Addressed;
    slot.context = withEntries(slot.context, entriesOf(input.slot));
    publishSlot(this.host, slot);
    return SUCCESS;
  }

  private evaluate(slot: DeviceSlot, input: InputContext): Outcome {
    const { maxExitLatency, interrupter } = input.slot;
    const control = slot.endpoints[CONTROL_ENDPOINT];
    if (input.add & SLOT_FLAG) slot.context = { ...slot.context, maxExitLatency, interrupter };
    if (control && hasFlag(input.add, CONTROL_ENDPOINT))
      control.context = { ...control.context, maxPacket: input.endpoint(CONTROL_ENDPOINT).maxPacket };
    publishSlot(this.host, slot);
    publishEndpoint(this.host, slot, CONTROL_ENDPOINT);
    return SUCCESS;
  }

  private resetDevice(slot: DeviceSlot): Outcome {
    if (slot.state < SlotState.Addressed) return WRONG_STATE;
    slot.context = { ...slot.context, address: 0 };
    return this.shrink(slot, SlotState.Default);
  }

  /** Leaves only the control endpoint. */
  private shrink(slot: DeviceSlot, state: SlotState): Outcome {
    for (const index of OTHER_ENDPOINTS) this.setEndpoint(slot, index, undefined);
    [slot.state, slot.context] = [state, withEntries(slot.context, CONTROL_ENDPOINT)];
    publishSlot(this.host, slot);
    return SUCCESS;
  }

  private executeOnEndpoint(slot: DeviceSlot, command: Trb): Outcome {
    const [type, index] = [typeOf(command), endpointOf(command)];
    const endpoint = slot.endpoints[index];
    if (!endpoint) return { code: Completion.EndpointNotEnabled, mistake: `slot ${slot.id} has no endpoint ${index}.` };
    const { state } = endpoint;
    if (type === TrbType.SetDequeuePointer) {
      if (state !== EndpointState.Stopped && state !== EndpointState.Error)
        return {
          ...WRONG_STATE,
          mistake: `the endpoint is ${EndpointState[state].toLowerCase()}. Stop it, or reset it if it has halted.`,
        };
      endpoint.cursor = { ...cursorAt(command.low, command.high), segment: undefined };
    } else if (state !== (type === TrbType.ResetEndpoint ? EndpointState.Halted : EndpointState.Running)) {
      return WRONG_STATE;
    }
    if (endpoint.isWaiting) this.wiring.interrupted(slot, index, endpoint);
    Object.assign(endpoint, { state: EndpointState.Stopped, isWaiting: false });
    publishEndpoint(this.host, slot, index);
    return SUCCESS;
  }

  private setEndpoint(slot: DeviceSlot, index: number, context: EndpointContext | undefined): void {
    if (!context && !slot.endpoints[index]) return;
    slot.endpoints[index] = context && newEndpoint(context);
    publishEndpoint(this.host, slot, index);
  }

  private readInput({ low, high }: Trb): InputContext | undefined {
    const bytes = this.host.read(pointerIn(low, high), CONTEXT_SIZE * (2 + LAST_ENDPOINT), 'an input context');
    return (
      bytes && {
        ...InputControl.get(bytes, 0),
        slot: SlotContext.get(bytes, CONTEXT_SIZE),
        endpoint: (index) => EndpointContext.get(bytes, CONTEXT_SIZE * (1 + index)),
      }
    );
  }
}

function portNamed(context: SlotContext): string {
  const route = routeOf(context);
  return `port ${context.rootPort}${route ? ` with the route string ${hex(route)}` : ''}`;
}

function flawOf(context: EndpointContext, index: number): string | undefined {
  const MAX_STREAMS = 0x7c;
  const type = endpointTypeOf(context);
  const which = `the context of endpoint ${index}`;
  const fits =
    index === CONTROL_ENDPOINT
      ? type === EndpointType.Control
      : type !== EndpointType.Invalid && type >= EndpointType.Control === (index % 2 === 1);
  if (!fits)
    return `${which} has the type ${EndpointType[type]}. Index 1 is for Control, and any other is twice the endpoint's number, plus 1 for IN.`;
  if (context.maxPacket === 0) return `${which} has a Max Packet Size of 0.`;
  if (context.streams & MAX_STREAMS) return `${which} asks for streams, which this controller lacks.`;
  if (!pointerIn(context.low, context.high)) return `${which} has no TR Dequeue Pointer.`;
  return undefined;
}
