import { LINEAR_ADDRESS_BITS, PHYSICAL_ADDRESS_BITS, Reg } from '../architecture';
import type { Cpu } from '../cpu';

/** Family 6, model 6: no real 64-bit processor, so that no kernel applies one's quirks. */
export const SIGNATURE = 0x663;

const VENDOR = 'GenuineIntel';
const BRAND = 'osdev x86-64-v2 processor @ 1.00GHz';
const HYPERVISOR = 'osdev';
const MEGAHERTZ = 1000;

/** Feature bits by their place. A name that iced-x86 has for a set of instructions makes those available. */
const FEATURES = {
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
};

/** What every such processor has, without a bit for it. */
const BASELINE = 'INTEL8086 INTEL186 INTEL286 INTEL386 INTEL486 FPU287 FPU387 CPUID MULTIBYTENOP PAUSE RDPMC'.split(
  ' ',
);

const claimed = new Set([...BASELINE, ...Object.values(FEATURES).flatMap(Object.keys)]);

export function hasFeature(name: string): boolean {
  return claimed.has(name);
}

const LAST_BASIC_LEAF = 0x16;
const LAST_EXTENDED_LEAF = 0x8000_0008;
const HYPERVISOR_LEAF = 0x4000_0000;

type Leaf = readonly [eax: number, ebx: number, ecx: number, edx: number];

export function cpuid(cpu: Cpu): void {
  const { state } = cpu;
  const input = (register: Reg) => Number(BigInt.asUintN(32, state.register(register)));
  const values = leafOf(cpu, input(Reg.RAX), input(Reg.RCX));
  [Reg.RAX, Reg.RBX, Reg.RCX, Reg.RDX].forEach((register, index) => state.setRegister(register, values[index], 32));
}

function leafOf(cpu: Cpu, leaf: number, subleaf: number): Leaf {
  const CACHE_LINE_QUADWORDS = 8;
  switch (leaf) {
    case 0: {
      const [ebx, edx, ecx] = text(VENDOR);
      return [LAST_BASIC_LEAF, ebx, ecx, edx];
    }
    case 1:
      return [
        SIGNATURE,
        (cpu.apic.id << 24) | (1 << 16) | (CACHE_LINE_QUADWORDS << 8),
        bits(FEATURES.basicEcx),
        bits(FEATURES.basicEdx) & ~(cpu.apic.isEnabled ? 0 : 1 << FEATURES.basicEdx.APIC),
      ];
    case 2:
      // One round, whose only descriptor says to ask leaf 4.
      return [0xff01, 0, 0, 0];
    case 4:
      return cacheLeaf(subleaf);
    case 6:
      return [bits(FEATURES.powerEax), 0, 0, 0];
    case 7:
      if (subleaf !== 0) return [0, 0, 0, 0];
      return [0, bits(FEATURES.structuredEbx), bits(FEATURES.structuredEcx), bits(FEATURES.structuredEdx)];
    case 0xb:
      // Each processor is a package with one core and one thread.
      return [0, subleaf < 2 ? 1 : 0, (subleaf < 2 ? (subleaf + 1) << 8 : 0) | (subleaf & 0xff), cpu.apic.id];
    case 0x15:
      // The time stamp counter and the APIC timer both run at the "crystal" frequency.
      return [1, 1, MEGAHERTZ * 1e6, 0];
    case 0x16:
      return [MEGAHERTZ, MEGAHERTZ, MEGAHERTZ, 0];
    case HYPERVISOR_LEAF: {
      const [ebx, ecx, edx] = text(HYPERVISOR);
      return [HYPERVISOR_LEAF, ebx, ecx, edx];
    }
    case 0x8000_0000:
      return [LAST_EXTENDED_LEAF, 0, 0, 0];
    case 0x8000_0001:
      return [0, 0, bits(FEATURES.extendedEcx), bits(FEATURES.extendedEdx)];
    case 0x8000_0002:
    case 0x8000_0003:
    case 0x8000_0004:
      return text(BRAND.slice(16 * (leaf - 0x8000_0002)));
    case 0x8000_0007:
      return [0, 0, 0, bits(FEATURES.invariantEdx)];
    case LAST_EXTENDED_LEAF:
      return [(LINEAR_ADDRESS_BITS << 8) | PHYSICAL_ADDRESS_BITS, 0, 0, 0];
    default:
      return [0, 0, 0, 0];
  }
}

/** Caches are not modelled, but software sizes its buffers by them. */
function cacheLeaf(subleaf: number): Leaf {
  const [DATA, INSTRUCTION, UNIFIED, SELF_INITIALIZING, LINE, WAYS] = [1, 2, 3, 1 << 8, 64, 8];
  const caches = [
    { type: DATA, level: 1, kib: 32 },
    { type: INSTRUCTION, level: 1, kib: 32 },
    { type: UNIFIED, level: 2, kib: 1024 },
  ];
  if (subleaf >= caches.length) return [0, 0, 0, 0];
  const { type, level, kib } = caches[subleaf];
  return [type | (level << 5) | SELF_INITIALIZING, ((WAYS - 1) << 22) | (LINE - 1), (kib * 1024) / LINE / WAYS - 1, 0];
}

function bits(features: Record<string, number>): number {
  return Object.values(features).reduce((all, bit) => all | (1 << bit), 0);
}

function text(characters: string): Leaf {
  const bytes = Buffer.alloc(16);
  bytes.write(characters, 'latin1');
  return [bytes.readInt32LE(0), bytes.readInt32LE(4), bytes.readInt32LE(8), bytes.readInt32LE(12)];
}
