/** Feature bits by their place in CPUID. A name that iced-x86 has for a set of instructions makes those available. */
type Features = Readonly<
  Record<
    | 'basicEdx'
    | 'basicEcx'
    | 'powerEax'
    | 'structuredEbx'
    | 'structuredEcx'
    | 'structuredEdx'
    | 'extendedEcx'
    | 'extendedEdx'
    | 'invariantEdx',
    Readonly<Record<string, number>>
  >
>;

/** What a machine's processors are. CPUID, the decoder and the firmware's tables follow from it. */
export interface CpuModel {
  readonly name: string;
  /** The family, model and stepping. */
  readonly signature: number;
  readonly features: Features;
}

/** What every such processor has, without a bit for it. */
const BASELINE = 'INTEL8086 INTEL186 INTEL286 INTEL386 INTEL486 FPU287 FPU387 CPUID MULTIBYTENOP PAUSE RDPMC'.split(
  ' ',
);

export function hasFeature({ features }: CpuModel, name: string): boolean {
  return BASELINE.includes(name) || Object.values(features).some((bits) => name in bits);
}

export const X86_64_V2: CpuModel = {
  name: 'x86-64-v2',
  // Family 6, model 6: no real 64-bit processor, so that no kernel applies one's quirks.
  signature: 0x663,
  features: {
    basicEdx: {
      FPU: 0,
      DE: 2,
      PSE: 3,
      TSC: 4,
      MSR: 5,
      PAE: 6,
      MCE: 7,
      CX8: 8,
      APIC: 9,
      SEP: 11,
      MTRR: 12,
      PGE: 13,
      MCA: 14,
      CMOV: 15,
      PAT: 16,
      PSE36: 17,
      CLFSH: 19,
      MMX: 23,
      FXSR: 24,
      SSE: 25,
      SSE2: 26,
    },
    basicEcx: {
      SSE3: 0,
      SSSE3: 9,
      CMPXCHG16B: 13,
      SSE4_1: 19,
      SSE4_2: 20,
      X2APIC: 21,
      POPCNT: 23,
      TSC_DEADLINE: 24,
      RDRAND: 30,
      HYPERVISOR: 31,
    },
    powerEax: { ARAT: 2 },
    structuredEbx: { FSGSBASE: 0, SMEP: 7, ERMS: 9, SMAP: 20 },
    structuredEcx: { UMIP: 2, LA57: 16 },
    structuredEdx: { ARCH_CAPABILITIES: 29 },
    extendedEcx: { LAHF: 0, PREFETCHW: 8 },
    extendedEdx: { SYSCALL: 11, NX: 20, PAGE_1GB: 26, RDTSCP: 27, X64: 29 },
    invariantEdx: { INVARIANT_TSC: 8 },
  },
};

/** What every model has. The quick decoder knows no other instruction. */
export const X86_64_V1: CpuModel = {
  ...X86_64_V2,
  name: 'x86-64',
  features: {
    ...X86_64_V2.features,
    basicEcx: {},
    structuredEbx: {},
    extendedEcx: {},
    extendedEdx: { SYSCALL: 11, NX: 20, X64: 29 },
  },
};
