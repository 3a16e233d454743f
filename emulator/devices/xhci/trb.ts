import { struct, u32, type ValueOf } from '../../../formats/struct';
import { addressIn } from '../../core/dword-registers';

/** A transfer request block (xHCI 1.2, section 6.4). */
export const Trb = struct({ low: u32, high: u32, status: u32, control: u32 });
export type Trb = ValueOf<typeof Trb>;

/** One that has been read, with its address. */
export type PlacedTrb = Trb & { readonly at: number };

export enum TrbType {
  Normal = 1,
  SetupStage = 2,
  DataStage = 3,
  StatusStage = 4,
  Link = 6,
  EventData = 7,
  NoOp = 8,
  EnableSlot = 9,
  DisableSlot = 10,
  AddressDevice = 11,
  ConfigureEndpoint = 12,
  EvaluateContext = 13,
  ResetEndpoint = 14,
  StopEndpoint = 15,
  SetDequeuePointer = 16,
  ResetDevice = 17,
  GetPortBandwidth = 21,
  NoOpCommand = 23,
  TransferEvent = 32,
  CommandCompletion = 33,
  PortStatusChange = 34,
  HostControllerEvent = 37,
  IndexWrap = 39,
  NecCompletion = 48,
  NecGetFirmware = 49,
}

/** Of the control word. A bit's meaning depends on the type. */
export const Flag = {
  Cycle: 1 << 0,
  ToggleCycle: 1 << 1,
  InterruptOnShort: 1 << 2,
  EventData: 1 << 2,
  Chain: 1 << 4,
  InterruptOnCompletion: 1 << 5,
  Immediate: 1 << 6,
  BlockSetAddress: 1 << 9,
  Deconfigure: 1 << 9,
  In: 1 << 16,
} as const;

export enum Completion {
  Success = 1,
  DataBufferError = 2,
  BabbleDetected = 3,
  TransactionError = 4,
  TrbError = 5,
  Stall = 6,
  NoSlotsAvailable = 9,
  SlotNotEnabled = 11,
  EndpointNotEnabled = 12,
  ShortPacket = 13,
  ParameterError = 17,
  ContextStateError = 19,
  EventRingFull = 21,
  CommandRingStopped = 24,
  Stopped = 26,
}

/** How a command or a transfer has ended, and what the driver's author is told if it is the driver's fault. */
export interface Outcome {
  readonly code: Completion;
  readonly mistake?: string;
}

export const typeOf = ({ control }: Trb): TrbType => (control >> 10) & 0x3f;
export const slotOf = ({ control }: Trb): number => control >>> 24;
export const endpointOf = ({ control }: Trb): number => (control >> 16) & 0x1f;
export const interrupterOf = ({ status }: Trb): number => status >>> 22;

/** The low four bits of a pointer to a TRB or a context are flags. */
export const pointerIn = (low: number, high: number): number => addressIn(low & ~0xf, high);

export const halvesOf = (address: number) => ({
  low: address % 2 ** 32,
  high: Math.floor(address / 2 ** 32) % 2 ** 32,
});

export interface EventFields {
  readonly low?: number;
  readonly high?: number;
  readonly length?: number;
  readonly slot?: number;
  readonly endpoint?: number;
  readonly flags?: number;
}

/** Without its cycle bit. */
export function event(type: TrbType, code: Completion, fields: EventFields = {}): Trb {
  const { low = 0, high = 0, length = 0, slot = 0, endpoint = 0, flags = 0 } = fields;
  const control = ((slot << 24) | (endpoint << 16) | (type << 10) | flags) >>> 0;
  return { low, high, status: (code << 24) | (length & 0xff_ffff), control };
}
