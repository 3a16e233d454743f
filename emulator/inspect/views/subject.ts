import { plainName } from '../../../formats/symbol-names';
import { hex } from '../../../messages/hex';
import type { Pc } from '../../boards/pc';
import type { Cpu } from '../../x86/cpu';
import type { AddressSpace } from '../address-space';
import type { KernelSymbols } from '../kernel/kernel-symbols';
import { variableAt } from '../kernel/variables';

/** What a view looks at. */
export interface Subject {
  readonly pc: Pc;
  readonly cpu: Cpu;
  readonly space: AddressSpace;
  readonly symbols?: KernelSymbols;
}

/** Such as "kmain+0x1f" or "idt", and "" where the kernel has no symbol. */
export function symbolAt({ symbols }: Pick<Subject, 'symbols'>, address: bigint): string {
  const found = symbols?.functionAt(address) ?? variableAt(symbols, address);
  if (!found) return '';
  return plainName(found.name) + (address === found.start ? '' : `+${hex(address - found.start)}`);
}

/** Such as "0x101000 <idt>". */
export function named(subject: Pick<Subject, 'symbols'>, address: bigint): string {
  const symbol = symbolAt(subject, address);
  return symbol ? `${hex(address)} <${symbol}>` : hex(address);
}

/** The words whose conditions hold, with commas between them. */
export function words(...all: (string | false | 0 | 0n | undefined)[]): string {
  return all.filter(Boolean).join(', ');
}

/** Such as "4 KiB" or "2044 KiB", and never rounded. */
export function sizeText(size: bigint | number): string {
  const units = ['bytes', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB'];
  const power = units.findLastIndex((_, index) => BigInt(size) % 1024n ** BigInt(index) === 0n);
  return size ? `${BigInt(size) / 1024n ** BigInt(power)} ${units[power]}` : '0 bytes';
}

/** Such as "level triggered" for the name `LevelTriggered`. */
export function spaced(name: string): string {
  return name.replace(
    /(?<=[a-z])[A-Z](?=[a-z])|^[A-Z](?=[a-z])/g,
    (letter, at) => (at ? ' ' : '') + letter.toLowerCase(),
  );
}
