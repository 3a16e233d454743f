import { struct, u16, u32, u8, type ValueOf } from '../../../formats/struct';
import type { Host } from './host';
import { type Cursor, cursorAt } from './ring';
import { halvesOf } from './trb';

/** The contexts of xHCI 1.2, section 6.2, and the controller's own copies of them. */

export const CONTEXT_SIZE = 32;
export const [CONTROL_ENDPOINT, LAST_ENDPOINT] = [1, 31];

export const InputControl = struct({ drop: u32, add: u32 });

export const SlotContext = struct({
  /** The route string, the speed, and the number of context entries. */
  info: u32,
  ...{ maxExitLatency: u16, rootPort: u8, portCount: u8, translator: u16, interrupter: u16 },
  ...{ address: u8, reserved: u16, state: u8 },
});
export type SlotContext = ValueOf<typeof SlotContext>;

export const EndpointContext = struct({
  ...{ state: u8, streams: u8, interval: u8, payloadHigh: u8, info: u8, maxBurst: u8, maxPacket: u16 },
  ...{ low: u32, high: u32, averageLength: u16, payloadLow: u16 },
});
export type EndpointContext = ValueOf<typeof EndpointContext>;

export const routeOf = ({ info }: SlotContext): number => info & 0xf_ffff;
export const speedOf = ({ info }: SlotContext): number => (info >> 20) & 0xf;
export const entriesOf = ({ info }: SlotContext): number => info >>> 27;
export const endpointTypeOf = ({ info }: EndpointContext): EndpointType => (info >> 3) & 7;

export enum SlotState {
  Enabled,
  Default,
  Addressed,
  Configured,
}

export enum EndpointState {
  Disabled,
  Running,
  Halted,
  Stopped,
  Error,
}

export enum EndpointType {
  Invalid,
  IsochronousOut,
  BulkOut,
  InterruptOut,
  Control,
  IsochronousIn,
  BulkIn,
  InterruptIn,
}

export interface Endpoint {
  state: EndpointState;
  context: EndpointContext;
  cursor: Cursor;
  /** It has a transfer for which the device is not ready. */
  isWaiting: boolean;
}

export interface DeviceSlot {
  readonly id: number;
  state: SlotState;
  context: SlotContext;
  /** The address of its device context, once it has left the enabled state. */
  output: number;
  /** By their device context index. */
  readonly endpoints: Partial<Record<number, Endpoint>>;
}

export function newEndpoint(context: EndpointContext): Endpoint {
  return { state: EndpointState.Running, context, cursor: cursorAt(context.low, context.high), isWaiting: false };
}

export function withEntries(context: SlotContext, entries: number): SlotContext {
  return { ...context, info: (context.info % 2 ** 27) + entries * 2 ** 27 };
}

export function publishSlot(host: Host, { output, context, state }: DeviceSlot): void {
  host.write(output, SlotContext.encode({ ...context, state: state << 3 }), 'a device context');
}

/** One that the slot lacks is shown as disabled. */
export function publishEndpoint(host: Host, { output, endpoints }: DeviceSlot, index: number): void {
  const { context, state = EndpointState.Disabled, cursor } = endpoints[index] ?? {};
  const fields = { ...context, state, ...(cursor && halvesOf(cursor.address + cursor.cycle)) };
  host.write(output + CONTEXT_SIZE * index, EndpointContext.encode(fields), 'a device context');
}
