import { hexText, latin1Text, utf8Bytes, writeBigEndian } from '../../../formats/bytes';
import type { Elf } from '../../../formats/elf';
import { symbolFile } from '../../../formats/symbol-file';
import { OsdevError } from '../../../messages/osdev-error';
import { MAX_PACKET } from './packets';

const NAME = '/symbols-from-pdb';
const [NO_SUCH_FILE, DESCRIPTOR] = ['F-1,2', 'F1'];
/** GDB's `struct stat`, which is big-endian. */
const STAT = { size: 64, sizeAt: 28 };

/**
 * GDB reads no PDB file. It is told of a shared library with the same functions and lines, and fetches that with the
 * protocol's file packets, which reach nothing else.
 */
export class PdbLibrary {
  private constructor(private readonly file: ReturnType<typeof symbolFile>) {}

  static of(elf: Elf): PdbLibrary | undefined {
    try {
      const functions = elf.linedFunctions?.() ?? [];
      return functions.length > 0 ? new PdbLibrary(symbolFile(elf, functions)) : undefined;
    } catch (error) {
      if (error instanceof OsdevError) return undefined;
      throw error;
    }
  }

  list(slide: bigint): string {
    const address = BigInt.asUintN(64, this.file.start + slide).toString(16);
    return `<library-list><library name="${NAME}"><segment address="0x${address}"/></library></library-list>`;
  }

  /** The answer to `vFile:operation:fields`. */
  serve(operation: string, fields: string[]): string {
    const { bytes } = this.file;
    if (operation === 'open') return fields[0] === hexText(utf8Bytes(NAME)) ? DESCRIPTOR : NO_SUCH_FILE;
    if (operation === 'close') return 'F0';
    if (operation === 'fstat') {
      const stat = new Uint8Array(STAT.size);
      writeBigEndian(stat, STAT.sizeAt + 4, 4, bytes.length);
      return attached(stat);
    }
    const [, count, offset] = fields.map((field) => parseInt(field, 16));
    return operation === 'pread' ? attached(bytes.subarray(offset, offset + Math.min(count, MAX_PACKET / 4))) : '';
  }
}

function attached(bytes: Uint8Array): string {
  const escaped = latin1Text(bytes).replace(/[#$}*]/g, (sign) => `}${String.fromCharCode(sign.charCodeAt(0) ^ 0x20)}`);
  return `F${bytes.length.toString(16)};${escaped}`;
}
