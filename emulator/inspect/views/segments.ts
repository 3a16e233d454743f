import { Attribute, DPL_SHIFT } from '../../x86/architecture';
import type { State } from '../../x86/state';
import { SystemType } from '../../x86/system/descriptors';
import { TYPE } from '../descriptor-tables';
import { words } from './subject';

const SYSTEM_KINDS: Readonly<Partial<Record<number, string>>> = {
  [SystemType.Tss16]: '16-bit TSS',
  [SystemType.Ldt]: 'LDT',
  [SystemType.BusyTss16]: '16-bit TSS, busy',
  [SystemType.CallGate16]: '16-bit call gate',
  [SystemType.TaskGate]: 'task gate',
  [SystemType.InterruptGate16]: '16-bit interrupt gate',
  [SystemType.TrapGate16]: '16-bit trap gate',
  [SystemType.Tss]: 'TSS',
  [SystemType.BusyTss]: 'TSS, busy',
  [SystemType.CallGate]: 'call gate',
  [SystemType.InterruptGate]: 'interrupt gate',
  [SystemType.TrapGate]: 'trap gate',
};

/** What a descriptor or a gate is, such as "64-bit code, readable". */
export function kindOf(attributes: number, { isLongMode }: State): string {
  if (!(attributes & Attribute.CodeOrData))
    return SYSTEM_KINDS[attributes & TYPE] ?? `reserved type ${attributes & TYPE}`;
  const bits = attributes & Attribute.Big ? 32 : 16;
  if (attributes & Attribute.Code) {
    return words(
      `${attributes & Attribute.Long ? 64 : bits}-bit code`,
      attributes & Attribute.Readable && 'readable',
      attributes & Attribute.Conforming && 'conforming',
    );
  }
  return words(
    isLongMode ? 'data' : `${bits}-bit data`,
    attributes & Attribute.Writable ? 'writable' : 'read-only',
    attributes & Attribute.ExpandDown && 'expands down',
  );
}

export function ringOf(attributes: number): number {
  return (attributes >> DPL_SHIFT) & 3;
}
