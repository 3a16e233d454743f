import { concat } from '../../../formats/bytes';
import { hex } from '../../../messages/hex';
import { MICROSECOND } from '../../core/clock';
import { addressIn } from '../../core/dword-registers';
import { MIB } from '../../core/layout';
import type { Dma } from '../pci/dma';
import { IN, Speed } from '../usb/descriptors';
import { type Refusal, requestOf, Setup, StandardRequest, type UsbDevice } from '../usb/device';
import type { Downstream } from '../usb/hub';
import { CONTROL_ENDPOINT, type DeviceSlot, type Endpoint, EndpointState, publishEndpoint } from './contexts';
import type { Host } from './host';
import { type Cursor, RingReader } from './ring';
import {
  Completion,
  event,
  Flag,
  halvesOf,
  interrupterOf,
  type Outcome,
  type PlacedTrb,
  Trb,
  TrbType,
  typeOf,
} from './trb';

const [MAX_TRBS, MAX_BYTES, MAX_IMMEDIATE] = [4096, 16 * MIB, 8];
const NANOSECONDS_A_BYTE = { [Speed.Full]: 1000, [Speed.High]: 25, [Speed.Super]: 2.5 };
const TIME_A_TRB = MICROSECOND;

const WITH_DATA = [TrbType.Normal, TrbType.SetupStage, TrbType.DataStage];
const STAGES = [TrbType.SetupStage, TrbType.DataStage, TrbType.StatusStage];
const ANYWHERE = [TrbType.EventData, TrbType.NoOp, TrbType.Link];

/** A transfer descriptor: TRBs that are chained, each with the ring's place at it. */
type Descriptor = readonly (PlacedTrb & { readonly cycle: number })[];
/** `moved` counts bytes. A `culprit` is the TRB that has failed, if that is not where the bytes end. */
type Result = Outcome & { readonly moved?: number; readonly culprit?: PlacedTrb };

const lengthOf = (trb: Trb) => (WITH_DATA.includes(typeOf(trb)) ? trb.status & 0x1_ffff : 0);
const totalOf = (trbs: Descriptor) => trbs.reduce((sum, trb) => sum + lengthOf(trb), 0);
const immediateOf = (trb: Trb) => Trb.encode({ low: trb.low, high: trb.high }).subarray(0, lengthOf(trb));

/** An endpoint of a slot, which carries out the transfers on its ring (xHCI 1.2, sections 4.10 and 4.11). */
export class Pipe {
  private readonly name: string;

  constructor(
    private readonly host: Host,
    private readonly slot: DeviceSlot,
    private readonly index: number,
    private readonly endpoint: Endpoint,
  ) {
    this.name = `endpoint ${index} of slot ${slot.id}`;
  }

  checkCycle(): void {
    this.reader().checkCycle();
  }

  /** Carries out one descriptor, and says how long that takes. Nothing if the endpoint must wait, or has halted. */
  step(port: Downstream, dma: Dma): number | undefined {
    const { host, endpoint, slot } = this;
    const { trbs, after } = this.fetch() ?? {};
    endpoint.isWaiting = false;
    if (!trbs || !after) return undefined;
    const result = this.flawOf(trbs) ?? this.transact(trbs, port, dma);
    if (result === 'nak') return void (endpoint.isWaiting = true);
    const { code, mistake, moved = 0 } = result;
    if (mistake) host.complain(`a transfer on ${this.name} failed with ${Completion[code]}: ${mistake}`);
    if (code !== Completion.Success) return void this.fail(trbs, result);
    endpoint.cursor = after;
    publishEndpoint(host, slot, this.index);
    this.complete(trbs, moved);
    return trbs.length * TIME_A_TRB + moved * NANOSECONDS_A_BYTE[port.device?.description.speed ?? Speed.Full];
  }

  /** For Stop Endpoint. No byte of a transfer that waits has moved. */
  reportStop(): void {
    const trb = this.reader().next();
    if (trb) this.report(trb, Completion.Stopped, lengthOf(trb));
  }

  private reader(): RingReader {
    return new RingReader(this.host, `the ring of ${this.name}`, this.endpoint.cursor);
  }

  private fetch(): { trbs: Descriptor; after: Cursor } | undefined {
    const reader = this.reader();
    const trbs = [];
    for (let trb; (trb = reader.next());) {
      const { cycle } = reader.cursor;
      trbs.push(...[...reader.links.splice(0), trb].map((each) => ({ ...each, cycle })));
      // A stage of a control transfer is a descriptor of its own, whatever its driver chains to it.
      const isLast = !(trb.control & Flag.Chain) || typeOf(trb) === TrbType.SetupStage;
      if (isLast || trbs.length > MAX_TRBS) return { trbs, after: reader.cursor };
    }
    return undefined;
  }

  private flawOf(trbs: Descriptor): Result | undefined {
    const isControl = this.index === CONTROL_ENDPOINT;
    const [first] = trbs.filter((trb) => typeOf(trb) !== TrbType.Link);
    const flaw = (culprit: PlacedTrb, mistake: string) => ({ code: Completion.TrbError, culprit, mistake });
    if (trbs.length > MAX_TRBS || totalOf(trbs) > MAX_BYTES)
      return flaw(
        first,
        `it has more than ${MAX_TRBS} TRBs or ${MAX_BYTES / MIB} MiB. Clear the chain bit in its last TRB.`,
      );
    for (const trb of trbs) {
      const [type, which] = [typeOf(trb), `the TRB at ${hex(trb.at)}`];
      const allowed = isControl && trb === first ? STAGES : [TrbType.Normal];
      if (!allowed.includes(type) && !ANYWHERE.includes(type)) {
        const cure = type
          ? `A TRB there is ${allowed.map((each) => TrbType[each]).join(', ')} or EventData.`
          : 'An empty ring must start with cycle state 1, and end with a Link TRB.';
        return flaw(trb, `${which} has type ${type}. ${cure}`);
      }
      const isImmediate = Boolean(trb.control & Flag.Immediate) && WITH_DATA.includes(type);
      if (type === TrbType.SetupStage) {
        if (!isImmediate || lengthOf(trb) !== Setup.size)
          return flaw(trb, `${which} is a setup stage, which needs IDT set and a length of ${Setup.size}.`);
        if (requestOf(Setup.get(immediateOf(trb), 0)) === Number(StandardRequest.SetAddress))
          return flaw(trb, 'only the controller may send SET_ADDRESS. Use the Address Device command.');
      } else if (isImmediate && (lengthOf(trb) > MAX_IMMEDIATE || this.isInward(first))) {
        return flaw(trb, `${which} has IDT set, which is for at most ${MAX_IMMEDIATE} bytes that go out.`);
      }
    }
    return undefined;
  }

  private isInward(first: Trb): boolean {
    return this.index === CONTROL_ENDPOINT ? Boolean(first.control & Flag.In) : this.index % 2 === 1;
  }

  private transact(trbs: Descriptor, { device, isEnabled, isSuspended }: Downstream, dma: Dma): Result | 'nak' {
    const first = trbs.find((trb) => !ANYWHERE.includes(typeOf(trb)));
    if (!first) return { code: Completion.Success };
    const address = (this.index >> 1) | (this.isInward(first) ? IN : 0);
    const unanswered = (mistake?: string) => ({ code: Completion.TransactionError, mistake });
    if (!device || !isEnabled) return unanswered('its port is disabled. Writing PORTSC back with PED set does that.');
    if (isSuspended) return 'nak';
    if (device.state.address !== this.slot.context.address)
      return unanswered('the device has lost its address in a reset. Use Reset Device, and then Address Device.');
    if (this.index !== CONTROL_ENDPOINT) {
      if (!device.has(address))
        return unanswered(`the device has no endpoint ${hex(address)}. See its configuration descriptor.`);
      if (!device.state.isConfigured) return unanswered('the device is not configured. Send it SET_CONFIGURATION.');
    }
    if (typeOf(first) === TrbType.SetupStage) {
      device.beginControl(Setup.get(immediateOf(first), 0));
      return { code: Completion.Success, moved: Setup.size };
    }
    if (typeOf(first) === TrbType.StatusStage) return resultOf(device.endControl(), 0);
    const buffers = trbs.filter((trb) => lengthOf(trb) > 0);
    return address & IN ? receive(device, address, buffers, dma) : send(device, address, buffers, dma);
  }

  /** After a short packet, the rest of the descriptor is passed over, but still interrupts where it asks to. */
  private complete(trbs: Descriptor, moved: number): void {
    let [left, counted] = [moved, 0];
    let shortBy: number | undefined;
    for (const trb of trbs) {
      const count = Math.min(left, lengthOf(trb));
      const endsHere = shortBy === undefined && count < lengthOf(trb);
      if (endsHere) shortBy = lengthOf(trb) - count;
      [left, counted] = [left - count, counted + count];
      const code = shortBy === undefined ? Completion.Success : Completion.ShortPacket;
      const isEventData = typeOf(trb) === TrbType.EventData;
      if (trb.control & (Flag.InterruptOnCompletion | (endsHere ? Flag.InterruptOnShort : 0)))
        this.report(trb, code, isEventData ? counted : (shortBy ?? 0), isEventData);
      if (isEventData) counted = 0;
    }
  }

  /** The ring stays at the TRB that has failed. */
  private fail(trbs: Descriptor, { code, culprit }: Result): void {
    const { endpoint } = this;
    const trb = trbs.find((each) => (culprit ? each === culprit : typeOf(each) !== TrbType.Link)) ?? trbs[0];
    endpoint.cursor = { address: trb.at, cycle: trb.cycle };
    endpoint.state = code === Completion.TrbError ? EndpointState.Error : EndpointState.Halted;
    publishEndpoint(this.host, this.slot, this.index);
    this.report(trb, code, lengthOf(trb));
  }

  private report(trb: PlacedTrb, code: Completion, length: number, withData = false): void {
    const subject = withData ? { low: trb.low, high: trb.high, flags: Flag.EventData } : halvesOf(trb.at);
    const fields = { ...subject, length, slot: this.slot.id, endpoint: this.index };
    this.host.post(event(TrbType.TransferEvent, code, fields), interrupterOf(trb));
  }
}

function resultOf(refusal: Refusal | undefined, moved: number): Result | 'nak' {
  return refusal === 'nak' ? refusal : refusal ? { code: Completion.Stall } : { code: Completion.Success, moved };
}

function receive(device: UsbDevice, address: number, buffers: Descriptor, dma: Dma): Result | 'nak' {
  const room = totalOf(buffers);
  const bytes = device.read(address, room);
  if (typeof bytes === 'string') return resultOf(bytes, 0);
  if (bytes.length > room)
    return {
      code: Completion.BabbleDetected,
      mistake: `the device sent ${bytes.length} bytes, and there is room for ${room}.`,
    };
  let done = 0;
  for (const trb of buffers) {
    const piece = bytes.subarray(done, (done += lengthOf(trb)));
    if (piece.length > 0 && !dma.write(addressIn(trb.low, trb.high), piece, 'a data buffer'))
      return { code: Completion.DataBufferError, culprit: trb };
  }
  return resultOf(undefined, bytes.length);
}

function send(device: UsbDevice, address: number, buffers: Descriptor, dma: Dma): Result | 'nak' {
  const pieces = [];
  for (const trb of buffers) {
    const piece =
      trb.control & Flag.Immediate
        ? immediateOf(trb)
        : dma.read(addressIn(trb.low, trb.high), lengthOf(trb), 'a data buffer');
    if (!piece) return { code: Completion.DataBufferError, culprit: trb };
    pieces.push(piece);
  }
  return resultOf(device.write(address, concat(pieces)), totalOf(buffers));
}
