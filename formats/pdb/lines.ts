import { Cursor } from '../dwarf/cursor';
import { alignUp } from '../struct';
import { wordsOf } from './streams';

// A module's "C13" line information, and the annotations of an inlined call. Microsoft's cvinfo.h defines both.

/** `file` is an offset among the module's checksums. */
export interface Line {
  readonly file: number;
  readonly line: number;
}

export interface ModuleLines {
  /** For each function, by its place in its section. */
  readonly tables: { section: number; start: number; end: number; rows: (Line & { offset: number })[] }[];
  /** Where each inlined function begins, by its id. */
  readonly inlinees: Map<number, Line>;
  checksums: Uint8Array;
}

const Subsection = { Lines: 0xf2, Checksums: 0xf4, InlineeLines: 0xf6 } as const;
const lineBits = 0xff_ffff;
const blockHeaderSize = 12;

enum Annotation {
  End,
  CodeOffset,
  ChangeCodeOffset = 3,
  ChangeCodeLength,
  ChangeFile,
  ChangeLineOffset,
  ChangeCodeOffsetAndLineOffset = 11,
  ChangeCodeLengthAndCodeOffset,
}

export function readLines(bytes: Uint8Array): ModuleLines {
  const lines: ModuleLines = { tables: [], inlinees: new Map(), checksums: new Uint8Array() };
  for (const cursor = new Cursor(bytes); !cursor.isAtEnd; cursor.at = alignUp(cursor.at, 4)) {
    const [kind, size] = wordsOf(cursor, 2);
    const body = cursor.take(size);
    if (kind === Subsection.Checksums) lines.checksums = body;
    if (kind === Subsection.Lines) lines.tables.push(readTable(new Cursor(body)));
    if (kind === Subsection.InlineeLines) readInlinees(new Cursor(body), lines.inlinees);
  }
  return lines;
}

function readTable(cursor: Cursor): ModuleLines['tables'][number] {
  const [start, sectionAndFlags, size] = wordsOf(cursor, 3);
  const rows = [];
  while (!cursor.isAtEnd) {
    const [file, count, blockSize] = wordsOf(cursor, 3);
    const block = new Cursor(cursor.take(Math.max(0, blockSize - blockHeaderSize)));
    for (let index = 0; index < count; index++) {
      const [offset, line] = wordsOf(block, 2);
      rows.push({ offset: start + offset, file, line: line & lineBits });
    }
  }
  return { section: sectionAndFlags & 0xffff, start, end: start + size, rows };
}

function readInlinees(cursor: Cursor, inlinees: Map<number, Line>): void {
  const hasExtraFiles = cursor.number(4) !== 0;
  while (!cursor.isAtEnd) {
    const [id, file, line] = wordsOf(cursor, 3);
    inlinees.set(id, { file, line });
    if (hasExtraFiles) wordsOf(cursor, cursor.number(4));
  }
}

/** The line of an inlined call at an offset in the real function, if it has code there. */
export function inlinedLineAt(annotations: Cursor, first: Line, target: number): Line | undefined {
  let { file, line } = first;
  let offset = 0;
  /** The row that began at `offset`, while it has no end. */
  let open: Line | undefined;
  const next = () => compressedNumber(annotations);
  while (!annotations.isAtEnd && offset <= target) {
    const operation: Annotation = next();
    if (operation === Annotation.End) break;
    const operand = next();
    let [advance, length]: (number | undefined)[] = [];
    if (operation === Annotation.ChangeFile) file = operand;
    if (operation === Annotation.ChangeLineOffset) line += signed(operand);
    if (operation === Annotation.CodeOffset) advance = operand - offset;
    if (operation === Annotation.ChangeCodeOffset) advance = operand;
    if (operation === Annotation.ChangeCodeLength) length = operand;
    if (operation === Annotation.ChangeCodeOffsetAndLineOffset)
      [advance, line] = [operand & 15, line + signed(operand >> 4)];
    if (operation === Annotation.ChangeCodeLengthAndCodeOffset) [length, advance] = [operand, next()];
    if (advance !== undefined) {
      if ((offset += advance) > target) return open;
      open = { file, line };
    }
    if (length !== undefined) {
      if ((offset += length) > target) return open;
      open = undefined;
    }
  }
  return undefined;
}

/** Of one, two or four bytes, the highest first. */
function compressedNumber(cursor: Cursor): number {
  const first = cursor.byte();
  const [more, high] = first < 0x80 ? [0, first] : first < 0xc0 ? [1, first & 0x3f] : [3, first & 0x1f];
  return cursor.take(more).reduce((value, byte) => value * 256 + byte, high);
}

function signed(value: number): number {
  return value & 1 ? -(value >> 1) : value >> 1;
}
