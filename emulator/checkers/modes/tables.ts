import type { AddressSpace } from '../../inspect/address-space';
import type { Incident } from '../../inspect/scene';
import { Attribute, Vector } from '../../x86/architecture';
import type { Fault } from '../../x86/fault';
import type { State } from '../../x86/state';
import { SystemType } from '../../x86/system/descriptors';

// The descriptor tables as an onlooker reads them (SDM volume 3, figures 3-8, 6-2 and 6-8).

export const DESCRIPTOR_SIZE = 8;
/** Within a descriptor or a gate. */
export const Field = { Selector: 2n, Attributes: 5n, Flags: 6n, MiddleTarget: 6n, UpperTarget: 8n } as const;
const TYPE = 0x1f;
const Op = { Int: 0xcd, Int3: 0xcc };
/** The IDTR after a reset, and as a BIOS leaves it. */
const REAL_MODE_LIMITS = [0xffff, 0x3ff];

export interface Gate {
  readonly address: bigint;
  readonly attributes: number;
  readonly selector: number;
  readonly target: bigint;
  /** Its entry of the IST, or 0. */
  readonly stack: number;
  /** A present interrupt or trap gate. */
  readonly isSound: boolean;
}

export function attributesOf(descriptor: bigint): number {
  return Number(descriptor >> 40n) & 0xf0ff;
}

export function isCodeSegment(descriptor: bigint): boolean {
  const code = Attribute.Present | Attribute.CodeOrData | Attribute.Code;
  return (attributesOf(descriptor) & code) === code && isSegment(descriptor);
}

export function isTss(descriptor: bigint): boolean {
  return (
    (attributesOf(descriptor) & (Attribute.Present | TYPE) & ~SystemType.Busy) === (Attribute.Present | SystemType.Tss)
  );
}

/** Whether some bytes look like a descriptor that somebody meant: that of a TSS, or of a segment that begins at 0. */
export function isSegment(descriptor: bigint): boolean {
  const [present, BASE] = [Attribute.Present | Attribute.CodeOrData, 0xff00_00ff_ffff_0000n];
  return isTss(descriptor) || ((attributesOf(descriptor) & present) === present && !(descriptor & BASE));
}

export function gateSize({ isLongMode }: State): number {
  return isLongMode ? 16 : 8;
}

export function gateAt(space: AddressSpace, address: bigint): Gate {
  const { isLongMode } = space.cpu.state;
  const low = space.word(address) ?? 0n;
  const upper = isLongMode ? (space.word(address + 8n, 4) ?? 0n) : 0n;
  const attributes = attributesOf(low) & 0xff;
  const isGate = [SystemType.InterruptGate, SystemType.TrapGate].includes(attributes & TYPE);
  return {
    address,
    attributes,
    selector: Number((low >> 16n) & 0xffffn),
    target: (low & 0xffffn) | ((low >> 48n) << 16n) | (upper << 32n),
    stack: isLongMode ? Number((low >> 32n) & 7n) : 0,
    isSound: isGate && (attributes & Attribute.Present) !== 0,
  };
}

export function gateFor(space: AddressSpace, vector: number): Gate {
  const { state } = space.cpu;
  return gateAt(space, state.idtr.base + BigInt(vector * gateSize(state)));
}

/** Whether the IDTR is as real mode had it, or was emptied. */
export function lacksIdt({ idtr: { base, limit } }: State): boolean {
  return limit === 0 || (base === 0n && REAL_MODE_LIMITS.includes(limit));
}

/** An attempt to enter a handler that has faulted. */
export interface Delivery {
  readonly vector: number;
  readonly fault: Fault;
}

export function failedDelivery(incident: Incident): Delivery | undefined {
  const [first, second] = [incident.faults.at(0), incident.faults.at(1)];
  if (!first) return undefined;
  const vector = first.interrupt ?? calledVector(incident);
  if (vector !== undefined) return { vector, fault: first };
  return second && second.vector !== Vector.DoubleFault ? { vector: first.vector, fault: second } : undefined;
}

/** Of the INT instruction that has faulted, if one has. */
export function calledVector({ space, context, faults }: Incident): number | undefined {
  if (faults.length === 0 || faults[0].interrupt !== undefined) return undefined;
  const [opcode, vector] = space.read(context.address, 2);
  return opcode === Op.Int ? vector : opcode === Op.Int3 ? Vector.Breakpoint : undefined;
}

/** The selector that a fault is about. Its error code lacks the RPL. */
export function selectorOf({ reason }: Fault): number | undefined {
  const found = /^selector (0x\w+)/.exec(reason);
  return found ? Number(found[1]) : undefined;
}
