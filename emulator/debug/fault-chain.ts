import { Vector } from '../cpu/architecture';
import { type Fault, hex } from '../cpu/fault';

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

/** The first fault of a triple fault, and why its handler could not run. */
export function describeFaults([first, second]: readonly Fault[]): string {
  const name = NAMES[first.vector];
  const cause = `${name[0].toUpperCase()}${name.slice(1)} at ${hex(first.rip)}: ${reasonOf(first)}.`;
  return `${cause} Its handler could not run: ${reasonOf(second)}.`;
}

function reasonOf({ reason, address }: Fault): string {
  return address === undefined ? reason : `${reason} (address ${hex(address)})`;
}
