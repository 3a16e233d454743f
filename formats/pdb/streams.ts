import { checkRange } from '../byte-source';
import { concat, latin1Bytes, sameBytes } from '../bytes';
import { Cursor, damaged } from '../dwarf/cursor';
import { raw, struct, u32 } from '../struct';

// The container of a PDB file, as LLVM's documents "The MSF File Format" and "The PDB Info Stream" describe it.

export const Stream = { Info: 1, Types: 2, Modules: 3, Ids: 4 } as const;

const magic = latin1Bytes('Microsoft C/C++ MSF 7.00\r\n\x1aDS\0\0\0');
const superBlock = struct({
  fileMagic: raw(magic.length),
  blockSize: u32,
  freeBlockMapBlock: u32,
  numBlocks: u32,
  numDirectoryBytes: u32,
  unknown: u32,
  blockMapAddr: u32,
});
const infoHeader = struct({ version: u32, signature: u32, age: u32, guid: raw(16) });
const smallestBlock = 512;
const absentStream = 0xffff_ffff;

/** Damaged data throws an OsdevError. */
export class Streams {
  private readonly blockSize: number;
  private readonly directory: { size: number; blocks: number[] }[];

  constructor(private readonly file: Uint8Array) {
    const { fileMagic, blockSize, numDirectoryBytes, blockMapAddr } = superBlock.read(file);
    if (!sameBytes(fileMagic, magic) || blockSize < smallestBlock) throw damaged('it is not a PDB file');
    this.blockSize = blockSize;
    const blocks = this.blocksOf(new Cursor(file, blockMapAddr * blockSize), numDirectoryBytes);
    const cursor = new Cursor(this.gather(blocks, numDirectoryBytes));
    const sizes = wordsOf(cursor, cursor.number(4)).map((size) => (size === absentStream ? 0 : size));
    this.directory = sizes.map((size) => ({ size, blocks: this.blocksOf(cursor, size) }));
  }

  /** What ties it to its executable. */
  get guid(): Uint8Array {
    return infoHeader.read(this.at(Stream.Info)).guid;
  }

  /** One that the file lacks is empty. */
  at(index: number): Uint8Array {
    const { blocks = [], size = 0 } = this.directory.at(index) ?? {};
    return this.gather(blocks, size);
  }

  named(name: string): Uint8Array {
    const cursor = new Cursor(this.at(Stream.Info), infoHeader.size);
    const names = cursor.take(cursor.number(4));
    const [count] = wordsOf(cursor, 2);
    // The hash table's sets of used and of deleted places.
    for (let set = 0; set < 2; set++) wordsOf(cursor, cursor.number(4));
    for (let entry = 0; entry < count; entry++) {
      const [offset, index] = wordsOf(cursor, 2);
      if (new Cursor(names, offset).string() === name) return this.at(index);
    }
    return new Uint8Array();
  }

  private blocksOf(cursor: Cursor, size: number): number[] {
    checkRange({ size: this.file.length }, 0, size);
    return wordsOf(cursor, Math.ceil(size / this.blockSize));
  }

  private gather(blocks: number[], size: number): Uint8Array {
    const { file, blockSize } = this;
    return concat(blocks.map((block) => new Cursor(file, block * blockSize).take(blockSize))).subarray(0, size);
  }
}

export function wordsOf(cursor: Cursor, count: number): number[] {
  const bytes = cursor.take(count * u32.size);
  return Array.from({ length: count }, (_, index) => u32.get(bytes, index * u32.size));
}

/** CodeView's records of symbols and of types: each has its length, and then its kind. `rest` is where the next begins. */
export function* recordsOf(bytes: Uint8Array): Generator<{ kind: number; body: Cursor; rest: number }> {
  for (const cursor = new Cursor(bytes); !cursor.isAtEnd;) {
    const body = new Cursor(cursor.take(cursor.number(2)));
    yield { kind: body.number(2), body, rest: cursor.at };
  }
}
