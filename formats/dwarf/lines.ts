import { Cursor, damaged } from './cursor';
import { type Encoding, readValue } from './forms';
import type { Range } from './ranges';
import { Attribute, type Unit } from './unit';

export interface LineTable {
  /** By their numbers. A path is absolute, or relative to the folder in which the unit was compiled. */
  readonly files: readonly (string | undefined)[];
  readonly sequences: readonly Sequence[];
}

export interface Sequence extends Range {
  /** In the order of their addresses. */
  readonly rows: readonly Row[];
}

interface Row {
  address: bigint;
  file: number;
  line: number;
}

interface Header {
  readonly instructionLength: number;
  readonly lineBase: number;
  readonly lineRange: number;
  /** How many operands each standard opcode has, from opcode 1 on. */
  readonly operandCounts: Uint8Array;
}

enum Opcode {
  Extended,
  Copy,
  AdvancePc,
  AdvanceLine,
  SetFile,
  ConstAddPc = 8,
  FixedAdvancePc,
}
enum Extended {
  EndSequence = 1,
  SetAddress,
}
enum Content {
  Path = 1,
  DirectoryIndex,
}

/** Runs a unit's line number program (DWARF 5, section 6.2). */
export function readLineTable(unit: Unit): LineTable {
  if (!unit.root.values.has(Attribute.StmtList)) return { files: [], sequences: [] };
  const start = new Cursor(unit.sections.line, unit.base(Attribute.StmtList));
  const { end, offsetSize } = start.unitLength();
  const cursor = new Cursor(unit.sections.line.subarray(0, end), start.at);
  const version = cursor.number(2);
  if (version >= 5) cursor.take(2); // address_size, segment_selector_size
  const program = cursor.number(offsetSize) + cursor.at;
  const instructionLength = cursor.byte();
  cursor.take(version >= 4 ? 2 : 1); // maximum_operations_per_instruction, default_is_stmt
  const [lineBase, lineRange] = [(cursor.byte() << 24) >> 24, cursor.byte()];
  if (lineRange === 0) throw damaged('a line table has a line range of 0');
  const operandCounts = cursor.take(cursor.byte() - 1);
  const files = version >= 5 ? readFiles(cursor, unit, { ...unit.encoding, offsetSize }) : readOlderFiles(cursor);
  cursor.at = program;
  return { files, sequences: run(cursor, { instructionLength, lineBase, lineRange, operandCounts }) };
}

function readFiles(cursor: Cursor, unit: Unit, encoding: Encoding): string[] {
  const readList = () => {
    const fields = Array.from({ length: cursor.byte() }, () => [cursor.count(), cursor.count()]);
    const list = [];
    for (let left = cursor.count(); left > 0; left--) {
      const { at } = cursor;
      const values = new Map(fields.map(([content, form]) => [content, readValue(cursor, form, encoding)]));
      if (cursor.at === at) throw damaged('a line table lists files without names');
      const folder = Number(values.get(Content.DirectoryIndex)?.number ?? 0);
      list.push({ path: unit.text(values.get(Content.Path)) ?? '', folder });
    }
    return list;
  };
  const folders = readList();
  return readList().map(({ path, folder }) => inFolder(folder === 0 ? undefined : folders.at(folder)?.path, path));
}

/** Before version 5, folders and files are numbered from 1. */
function readOlderFiles(cursor: Cursor): (string | undefined)[] {
  const folders: (string | undefined)[] = [undefined];
  const files: (string | undefined)[] = [undefined];
  for (let folder; (folder = cursor.string());) folders.push(folder);
  for (let name; (name = cursor.string());) {
    const [folder] = [cursor.count(), cursor.leb(), cursor.leb()]; // then its time and its size
    files.push(inFolder(folders[folder], name));
  }
  return files;
}

function inFolder(folder: string | undefined, path: string): string {
  const isAbsolute = /^([a-z]:)?[/\\]/i.test(path);
  return withoutDots((isAbsolute || !folder ? path : `${folder}/${path}`).replaceAll('\\', '/'));
}

/** Resolves `.` and `..` by the names alone. A relative path keeps those that lead out of its folder. */
function withoutDots(path: string): string {
  const root = path.startsWith('/') ? '/' : '';
  const names: string[] = [];
  for (const name of path.split('/')) {
    if (name === '' || name === '.') continue;
    if (name === '..' && names.length > 0 && names.at(-1) !== '..') names.pop();
    else if (name !== '..' || !root) names.push(name);
  }
  return root + names.join('/') || '.';
}

function run(cursor: Cursor, { instructionLength, lineBase, lineRange, operandCounts }: Header): Sequence[] {
  const firstSpecial = operandCounts.length + 1;
  const sequences: Sequence[] = [];
  let rows: Row[] = [];
  let row: Row = { address: 0n, file: 1, line: 1 };
  const advance = (operations: number) => (row.address += BigInt(operations * instructionLength));
  const advanceAs = (special: number) => advance(Math.floor((special - firstSpecial) / lineRange));

  while (!cursor.isAtEnd) {
    const opcode = cursor.byte();
    if (opcode >= firstSpecial) {
      advanceAs(opcode);
      row.line += lineBase + ((opcode - firstSpecial) % lineRange);
      rows.push({ ...row });
    } else if (opcode === Opcode.Extended) {
      const length = cursor.count();
      const operands = new Cursor(cursor.take(length));
      const extended = operands.byte();
      if (extended === Extended.SetAddress) row.address = operands.big(length - 1);
      if (extended !== Extended.EndSequence) continue;
      if (rows.length > 0) sequences.push({ start: rows[0].address, end: row.address, rows });
      rows = [];
      row = { address: 0n, file: 1, line: 1 };
    } else if (opcode === Opcode.Copy) rows.push({ ...row });
    else if (opcode === Opcode.AdvancePc) advance(cursor.count());
    else if (opcode === Opcode.AdvanceLine) row.line += Number(cursor.leb({ signed: true }));
    else if (opcode === Opcode.SetFile) row.file = cursor.count();
    else if (opcode === Opcode.ConstAddPc) advanceAs(255);
    else if (opcode === Opcode.FixedAdvancePc) row.address += cursor.big(2);
    else for (let left = operandCounts[opcode - 1]; left > 0; left--) cursor.leb();
  }
  return sequences;
}
