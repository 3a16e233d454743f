import { type Elf, readElf } from '../../../formats/elf';
import { readExecutable } from './file-kind';
import { aboutFile, withFileSource } from '../../host/file-source';

/** An ELF file that describes the kernel in a finished image, or one that was stripped. */
export function readSymbolFile(path: string): Elf {
  return withFileSource(path, (source) => aboutFile(path, () => readElf(readExecutable(source))));
}
