import { PHYSICAL_ADDRESS_BITS } from './architecture';

/** Feature bits by their place in CPUID. A name that iced-x86 has for a set of instructions makes those available. */
type Features = Readonly<
  Record<
    | 'basicEdx'
    | 'basicEcx'
    | 'powerEax'
    | 'structuredEbx'
    | 'structuredEcx'
    | 'structuredEdx'
    | 'xsaveEax'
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
  /** Twelve characters. Whichever they are, instructions behave as Intel's do. */
  readonly vendor: string;
  /** In the place of the emulator's own brand string. */
  readonly brand?: string;
  /** The highest of CPUID's basic leaves, and of its extended ones. */
  readonly lastLeaf: number;
  readonly lastExtendedLeaf: number;
  /** At most `PHYSICAL_ADDRESS_BITS`. */
  readonly physicalAddressBits: number;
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
  vendor: 'GenuineIntel',
  lastLeaf: 0x16,
  lastExtendedLeaf: 0x8000_0008,
  physicalAddressBits: PHYSICAL_ADDRESS_BITS,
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
    xsaveEax: {},
    extendedEcx: { LAHF: 0, PREFETCHW: 8 },
    extendedEdx: { SYSCALL: 11, NX: 20, PAGE_1GB: 26, RDTSCP: 27, X64: 29 },
    invariantEdx: { INVARIANT_TSC: 8 },
  },
};

const v2 = X86_64_V2.features;

/** All that the emulator has: the level, and what processors of that level have beside it. */
export const X86_64_V3: CpuModel = {
  ...X86_64_V2,
  name: 'x86-64-v3',
  features: {
    ...v2,
    basicEcx: {
      ...v2.basicEcx,
      PCLMULQDQ: 1,
      MONITOR: 3,
      FMA: 12,
      PCID: 17,
      MOVBE: 22,
      AES: 25,
      XSAVE: 26,
      AVX: 28,
      F16C: 29,
    },
    structuredEbx: { ...v2.structuredEbx, BMI1: 3, AVX2: 5, BMI2: 8, INVPCID: 10, RDSEED: 18 },
    xsaveEax: { XSAVEOPT: 0 },
    extendedEcx: { ...v2.extendedEcx, LZCNT: 5 },
  },
};

/** By the values of `runner.cpu`. */
export const CPU_MODELS = { 'x86-64-v2': X86_64_V2, 'x86-64-v3': X86_64_V3 };

export const V3_FLAG = '--cpu x86-64-v3';
export const TO_GET_V3 = `Use ${V3_FLAG}, or set runner.cpu.`;

/** What every model has. The quick decoder knows no other instruction. */
export const X86_64_V1: CpuModel = {
  ...X86_64_V2,
  name: 'x86-64',
  features: {
    ...v2,
    basicEcx: {},
    structuredEbx: {},
    extendedEcx: {},
    extendedEdx: { SYSCALL: 11, NX: 20, X64: 29 },
  },
};

/** Where QEMU's or Linux's name for a feature is not the one above in lower case. */
const OTHER_NAMES: Readonly<Partial<Record<string, string>>> = {
  CLFLUSH: 'CLFSH',
  PNI: 'SSE3',
  PCLMULDQ: 'PCLMULQDQ',
  CX16: 'CMPXCHG16B',
  TSC_DEADLINE_TIMER: 'TSC_DEADLINE',
  LAHF_LM: 'LAHF',
  ABM: 'LZCNT',
  '3DNOWPREFETCH': 'PREFETCHW',
  XD: 'NX',
  PDPE1GB: 'PAGE_1GB',
  LM: 'X64',
  I64: 'X64',
  INVTSC: 'INVARIANT_TSC',
};

/**
 * A model with features turned on or off, by the names that QEMU's `-cpu` has for them, such as `avx` or `sse4.2`. As
 * there, no feature brings another along. `lacking` has the names that were to be turned on and are not the emulator's.
 */
export function withFeatures(
  base: CpuModel,
  changes: Readonly<Record<string, boolean>>,
): { model: CpuModel; lacking: string[] } {
  const featureOf = (name: string) => {
    const spelt = name.toUpperCase().replace(/[.-]/g, '_');
    return OTHER_NAMES[spelt] ?? spelt;
  };
  const wanted = new Map(Object.entries(changes).map(([name, isOn]) => [featureOf(name), isOn]));
  const features = { ...base.features };
  for (const word of Object.keys(features) as (keyof Features)[]) {
    const all = Object.entries(X86_64_V3.features[word]);
    features[word] = Object.fromEntries(all.filter(([name]) => wanted.get(name) ?? name in base.features[word]));
  }
  const lacking = Object.keys(changes).filter((name) => changes[name] && !hasFeature(X86_64_V3, featureOf(name)));
  return { model: { ...base, features }, lacking };
}
