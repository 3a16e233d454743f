import { PAGE_SIZE } from '../core/layout';
import { Attribute } from '../x86/architecture';
import type { Segment, State } from '../x86/state';
import { SystemType } from '../x86/system/descriptors';
import type { AddressSpace } from './address-space';

// The descriptor tables as an onlooker reads them (SDM volume 3, figures 3-8, 6-2 and 6-8).

export const DESCRIPTOR_SIZE = 8;
/** Within a descriptor or a gate. */
export const Field = { Selector: 2n, Attributes: 5n, Flags: 6n, MiddleTarget: 6n, UpperTarget: 8n } as const;
export const TYPE = 0x1f;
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

/** Why a gate leads to no code, if it does not. */
export function whyNowhere(space: AddressSpace, { isSound, target, selector }: Gate): string | undefined {
  const { state } = space.cpu;
  const isFlat = state.isLongMode || isSegment(space.word(state.gdtr.base + BigInt(selector & -DESCRIPTOR_SIZE)) ?? 0n);
  if (!isSound || !isFlat) return undefined;
  if (!space.maps(target)) return 'is not mapped';
  return target < PAGE_SIZE || !space.word(target) ? 'holds no code' : undefined;
}

/** What a segment register would cache of the descriptor at an address. Nothing if that is not mapped. */
export function segmentAt(space: AddressSpace, address: bigint, selector: number): Segment | undefined {
  const descriptor = space.word(address);
  if (descriptor === undefined) return undefined;
  const attributes = attributesOf(descriptor);
  const upper = isDouble(space.cpu.state, attributes) ? (space.word(address + 8n, 4) ?? 0n) : 0n;
  const base = ((descriptor >> 16n) & 0xff_ffffn) | ((descriptor >> 56n) << 24n) | (upper << 32n);
  const units = Number((descriptor & 0xffffn) | ((descriptor >> 32n) & 0xf_0000n));
  return { selector, base, attributes, limit: attributes & Attribute.Granular ? (units + 1) * PAGE_SIZE - 1 : units };
}

/** Whether a descriptor takes two slots, as those of the system do in long mode. */
export function isDouble({ isLongMode }: State, attributes: number): boolean {
  return isLongMode && !(attributes & Attribute.CodeOrData) && (attributes & TYPE) in SystemType;
}
