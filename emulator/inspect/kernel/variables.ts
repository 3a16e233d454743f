import { readSymbols, SectionFlag, SymbolType } from '../../../formats/elf';
import { plainName } from '../../../formats/symbol-names';
import { hex } from '../../../messages/hex';
import type { KernelSymbols } from './kernel-symbols';

export interface Variable {
  readonly name: string;
  readonly start: bigint;
  readonly end: bigint;
  /** False for a label, which is taken to reach to the next symbol. */
  readonly hasSize: boolean;
}

const known = new WeakMap<KernelSymbols, Variable[]>();

/** The symbols of a kernel's writable data, in the order of the addresses where they lie. */
export function variablesOf(kernel: KernelSymbols | undefined): readonly Variable[] {
  if (!kernel) return [];
  const variables = known.get(kernel) ?? readVariables(kernel);
  known.set(kernel, variables);
  return variables;
}

export function variableAt(kernel: KernelSymbols | undefined, address: bigint): Variable | undefined {
  return variablesOf(kernel).find(({ start, end }) => start <= address && address < end);
}

/** Such as "ticks", "queue+0x8" or "the memory at 0x9000". */
export function nameOfData(kernel: KernelSymbols | undefined, address: bigint): string {
  const variable = variableAt(kernel, address);
  if (!variable) return `the memory at ${hex(address)}`;
  return address === variable.start ? variable.name : `${variable.name}+${hex(address - variable.start)}`;
}

function readVariables({ elf, slide }: KernelSymbols): Variable[] {
  const symbols = readSymbols(elf)
    .filter(({ name, type }) => name && (type === SymbolType.Object || type === SymbolType.None))
    .filter(({ sectionIndex }) => (elf.sections.at(sectionIndex)?.flags ?? 0) & SectionFlag.Write)
    .sort((one, other) => Number(one.address - other.address) || one.size - other.size);
  return symbols.flatMap(({ name, address, size, sectionIndex }, index) => {
    const section = elf.sections[sectionIndex];
    const next = symbols.at(index + 1);
    const limit = next?.sectionIndex === sectionIndex ? next.address : section.address + BigInt(section.size);
    const end = size > 0 ? address + BigInt(size) : limit;
    return end > address ? { name: plainName(name), start: address + slide, end: end + slide, hasSize: size > 0 } : [];
  });
}
