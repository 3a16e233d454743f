import { hex } from '../../../messages/hex';
import { Xcr0 } from '../architecture';
import type { Cpu } from '../cpu';
import { type CpuModel, hasFeature } from '../cpu-model';
import { generalProtection } from '../fault';
import { At } from '../state-layout';

/** What follows FXSAVE's area in the standard form of XSAVE's (SDM volume 1, section 13.4). */
export const enum XsaveArea {
  StateBv = 512,
  CompBv = 520,
  Reserved = 528,
  Avx = 576,
  End = 832,
}

/** The bits that XCR0 can have. */
export function componentsOf(model: CpuModel): number {
  return Xcr0.X87 | Xcr0.SSE | (hasFeature(model, 'AVX') ? Xcr0.AVX : 0);
}

export function areaSize(components: number): number {
  return components & Xcr0.AVX ? XsaveArea.End : XsaveArea.Avx;
}

export function writeXcr0({ state, model }: Cpu, value: bigint): void {
  const all = componentsOf(model);
  if (value & ~BigInt(all))
    throw generalProtection(
      `XCR0 cannot be ${hex(value)}: the processor has only the bits ${hex(all)}, as CPUID leaf 0xd says`,
    );
  const bits = Number(value);
  if (!(bits & Xcr0.X87)) throw generalProtection('bit 0 of XCR0, for the x87, must be set');
  if (bits & Xcr0.AVX && !(bits & Xcr0.SSE)) throw generalProtection('bit 2 of XCR0, for AVX, needs bit 1, for SSE');
  state.setWord(At.xcr0, bits);
}
