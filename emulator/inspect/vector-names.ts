import { Vector } from '../x86/architecture';

const NAMES: Record<Vector, string> = {
  [Vector.DivideError]: 'divide error',
  [Vector.Debug]: 'debug exception',
  [Vector.Nmi]: 'non-maskable interrupt',
  [Vector.Breakpoint]: 'breakpoint',
  [Vector.Overflow]: 'overflow',
  [Vector.BoundRange]: 'bound range exception',
  [Vector.InvalidOpcode]: 'invalid opcode',
  [Vector.DeviceNotAvailable]: 'device-not-available exception',
  [Vector.DoubleFault]: 'double fault',
  [Vector.InvalidTss]: 'invalid TSS exception',
  [Vector.SegmentNotPresent]: 'segment-not-present exception',
  [Vector.StackFault]: 'stack fault',
  [Vector.GeneralProtection]: 'general protection fault',
  [Vector.PageFault]: 'page fault',
  [Vector.FloatingPoint]: 'x87 exception',
  [Vector.AlignmentCheck]: 'alignment check',
  [Vector.SimdFloatingPoint]: 'SSE exception',
};

export function vectorName(vector: number): string {
  return vector in NAMES ? NAMES[vector as Vector] : `exception ${vector}`;
}
