import { concat, latin1Bytes } from '../../../formats/bytes';
import { Cr4, LINEAR_ADDRESS_BITS, Reg, Xcr0 } from '../architecture';
import type { Cpu } from '../cpu';
import { hasFeature, X86_64_V1 } from '../cpu-model';
import { At } from '../state-layout';
import { areaSize, componentsOf, XsaveArea } from './extended-state';
import { MONITOR_LINE } from './monitor';

const HYPERVISOR = 'osdev';
const MEGAHERTZ = 1000;

const HYPERVISOR_LEAF = 0x4000_0000;
const FIRST_EXTENDED_LEAF = 0x8000_0000;

type Leaf = readonly [eax: number, ebx: number, ecx: number, edx: number];

export function cpuid(cpu: Cpu): void {
  const { state } = cpu;
  const input = (register: Reg) => Number(BigInt.asUintN(32, state.register(register)));
  const values = leafOf(cpu, input(Reg.RAX), input(Reg.RCX));
  [Reg.RAX, Reg.RBX, Reg.RCX, Reg.RDX].forEach((register, index) => state.setRegister(register, values[index], 32));
}

function leafOf(cpu: Cpu, leaf: number, subleaf: number): Leaf {
  const { name, signature, features, vendor, lastLeaf, lastExtendedLeaf, physicalAddressBits } = cpu.model;
  if (leaf > (leaf < FIRST_EXTENDED_LEAF ? lastLeaf : lastExtendedLeaf) && leaf !== HYPERVISOR_LEAF)
    return [0, 0, 0, 0];
  const CACHE_LINE_QUADWORDS = 8;
  const OSXSAVE = 1 << 27;
  switch (leaf) {
    case 0: {
      const [ebx, edx, ecx] = text(vendor);
      return [lastLeaf, ebx, ecx, edx];
    }
    case 1:
      return [
        signature,
        (cpu.apic.id << 24) | (1 << 16) | (CACHE_LINE_QUADWORDS << 8),
        bits(features.basicEcx) | (cpu.state.cr4 & Cr4.OSXSAVE ? OSXSAVE : 0),
        bits(features.basicEdx) & ~(cpu.apic.isEnabled ? 0 : 1 << X86_64_V1.features.basicEdx.APIC),
      ];
    case 2:
      // One round, whose only descriptor says to ask leaf 4.
      return [0xff01, 0, 0, 0];
    case 4:
      return cacheLeaf(subleaf);
    case 5: {
      const [HAS_EXTENSIONS, BREAKS_ON_MASKED_INTERRUPTS, ONE_C1_STATE] = [1 << 0, 1 << 1, 1 << 4];
      if (!hasFeature(cpu.model, 'MONITOR')) return [0, 0, 0, 0];
      return [MONITOR_LINE, MONITOR_LINE, HAS_EXTENSIONS | BREAKS_ON_MASKED_INTERRUPTS, ONE_C1_STATE];
    }
    case 6:
      return [bits(features.powerEax), 0, 0, 0];
    case 7:
      if (subleaf !== 0) return [0, 0, 0, 0];
      return [0, bits(features.structuredEbx), bits(features.structuredEcx), bits(features.structuredEdx)];
    case 0xb:
      // Each processor is a package with one core and one thread.
      return [0, subleaf < 2 ? 1 : 0, (subleaf < 2 ? (subleaf + 1) << 8 : 0) | (subleaf & 0xff), cpu.apic.id];
    case 0xd:
      return hasFeature(cpu.model, 'XSAVE') ? xsaveLeaf(cpu, subleaf) : [0, 0, 0, 0];
    case 0x15:
      // The time stamp counter and the APIC timer both run at the "crystal" frequency.
      return [1, 1, MEGAHERTZ * 1e6, 0];
    case 0x16:
      return [MEGAHERTZ, MEGAHERTZ, MEGAHERTZ, 0];
    case HYPERVISOR_LEAF: {
      const [ebx, ecx, edx] = text(HYPERVISOR);
      return [HYPERVISOR_LEAF, ebx, ecx, edx];
    }
    case FIRST_EXTENDED_LEAF:
      return [lastExtendedLeaf, 0, 0, 0];
    case 0x8000_0001:
      return [0, 0, bits(features.extendedEcx), bits(features.extendedEdx)];
    case 0x8000_0002:
    case 0x8000_0003:
    case 0x8000_0004:
      return text((cpu.model.brand ?? `osdev ${name} processor @ 1.00GHz`).slice(16 * (leaf - 0x8000_0002)));
    case 0x8000_0007:
      return [0, 0, 0, bits(features.invariantEdx)];
    case 0x8000_0008:
      return [(LINEAR_ADDRESS_BITS << 8) | physicalAddressBits, 0, 0, 0];
    default:
      return [0, 0, 0, 0];
  }
}

/** From 2 on, a subleaf is about the component with that bit of XCR0. */
function xsaveLeaf({ model, state }: Cpu, subleaf: number): Leaf {
  const all = componentsOf(model);
  if (subleaf === 0) return [all, areaSize(state.word(At.xcr0)), areaSize(all), 0];
  if (subleaf === 1) return [bits(model.features.xsaveEax), 0, 0, 0];
  return 2 ** subleaf === (all & Xcr0.AVX) ? [XsaveArea.End - XsaveArea.Avx, XsaveArea.Avx, 0, 0] : [0, 0, 0, 0];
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
  const words = new DataView(concat([latin1Bytes(characters.slice(0, 16))], 16).buffer);
  return [words.getInt32(0, true), words.getInt32(4, true), words.getInt32(8, true), words.getInt32(12, true)];
}
