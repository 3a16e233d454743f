import { Cursor } from '../dwarf/cursor';
import type { SourcePlace } from '../dwarf/dwarf';
import { alignUp, raw, struct, u16, u32 } from '../struct';
import { inlineeNames } from './inlinee-names';
import { inlinedLineAt, type Line, type ModuleLines, readLines } from './lines';
import { recordsOf, Stream, Streams, wordsOf } from './streams';

// LLVM's documents "The PDB DBI Stream" and "The Module Information Stream", and Microsoft's cvinfo.h.

const dbiHeader = struct({ before: raw(20), symRecordStream: u16, pdbDllRbld: u16, modInfoSize: u32, after: raw(36) });
const moduleInfo = struct({
  before: raw(34),
  moduleSymStream: u16,
  symByteSize: u32,
  c11ByteSize: u32,
  c13ByteSize: u32,
  after: raw(16),
});
const procedure = struct({
  links: raw(12),
  codeSize: u32,
  debugRangeAndType: raw(12),
  offset: u32,
  section: u16,
  flags: raw(1),
});
const publicSymbol = struct({ flags: u32, offset: u32, section: u16 });

const Kind = { Public: 0x110e, InlineSite: 0x114d, InlineSiteEnd: 0x114e };
/** Local and global ones, by type and by id. */
const procedureKinds = [0x110f, 0x1110, 0x1146, 0x1147];
const signatureSize = 4;
const stringTableHeaderSize = 12;

/** A place in the executable. Sections count from 1. */
export interface PdbSymbol {
  readonly name: string;
  readonly section: number;
  readonly offset: number;
}

interface Procedure extends PdbSymbol {
  readonly size: number;
  /** Those that follow its own. */
  readonly records: Uint8Array;
  readonly lines: () => ModuleLines;
}

/** The functions, lines and inlined calls of a PDB file. Damaged data throws an OsdevError. */
export class Pdb {
  private readonly streams: Streams;
  private readonly procedures: Procedure[] = [];
  private readonly publics: Uint8Array;
  private readonly strings: Uint8Array;
  private nameOf: ((id: number) => string | undefined) | undefined;

  constructor(file: Uint8Array) {
    const streams = (this.streams = new Streams(file));
    const cursor = new Cursor(streams.at(Stream.Modules));
    const { symRecordStream, modInfoSize } = dbiHeader.read(cursor.take(dbiHeader.size));
    this.publics = streams.at(symRecordStream);
    this.strings = streams.named('/names').subarray(stringTableHeaderSize);
    for (const modules = new Cursor(cursor.take(modInfoSize)); !modules.isAtEnd; modules.at = alignUp(modules.at, 4)) {
      const { moduleSymStream, symByteSize, c11ByteSize, c13ByteSize } = moduleInfo.read(modules.take(moduleInfo.size));
      // The names of the module and of its object file.
      for (let name = 0; name < 2; name++) modules.string();
      const bytes = streams.at(moduleSymStream);
      const start = symByteSize + c11ByteSize;
      this.addModule(bytes.subarray(signatureSize, symByteSize), bytes.subarray(start, start + c13ByteSize));
    }
  }

  /** The linker's names, and those of the static functions that it has none for. */
  get symbols(): PdbSymbol[] {
    const byPlace = new Map<string, PdbSymbol>();
    const add = (symbol: PdbSymbol) => byPlace.set(`${symbol.section}:${symbol.offset}`, symbol);
    this.procedures.forEach(add);
    for (const { kind, body } of recordsOf(this.publics))
      if (kind === Kind.Public) add({ ...publicSymbol.read(body.take(publicSymbol.size)), name: body.string() });
    return [...byPlace.values()];
  }

  /** Each function, with the offsets at which its lines begin. */
  get functions(): (PdbSymbol & { size: number; lines: { offset: number; path: string; line: number }[] })[] {
    return this.procedures.map(({ name, section, offset, size, lines }) => {
      const { tables, checksums } = lines();
      const rows = tables.find((one) => one.section === section && one.start === offset)?.rows ?? [];
      const own = rows.filter((row) => row.line > 0 && row.offset < offset + size).sort((a, b) => a.offset - b.offset);
      return { name, section, offset, size, lines: own.map((row) => ({ ...row, path: this.pathOf(checksums, row) })) };
    });
  }

  /** The innermost inlined function first, the real one last. */
  placesAt(section: number, offset: number): SourcePlace[] {
    const home = this.procedures.find(
      (one) => one.section === section && offset >= one.offset && offset < one.offset + one.size,
    );
    if (!home) return [];
    const { tables, inlinees, checksums } = home.lines();
    const placeOf = (name: string | undefined, at: Line | undefined): SourcePlace => ({
      name,
      path: at && this.pathOf(checksums, at),
      line: at?.line || undefined,
    });
    const table = tables.find((one) => one.section === section && offset >= one.start && offset < one.end);
    const rows = table?.rows.toSorted((a, b) => a.offset - b.offset);
    const places = [
      placeOf(
        home.name,
        rows?.findLast((row) => row.offset <= offset),
      ),
    ];
    let depth = 0;
    for (const { kind, body } of recordsOf(home.records)) {
      if (procedureKinds.includes(kind)) break;
      if (kind === Kind.InlineSiteEnd && depth-- < places.length) break;
      if (kind !== Kind.InlineSite || ++depth !== places.length) continue;
      const [, , id] = wordsOf(body, 3);
      const first = inlinees.get(id);
      const line = first && inlinedLineAt(body, first, offset - home.offset);
      if (line) places.unshift(placeOf((this.nameOf ??= inlineeNames(this.streams))(id), line));
    }
    return places;
  }

  private pathOf(checksums: Uint8Array, { file }: Line): string {
    return new Cursor(this.strings, new Cursor(checksums, file).number(4)).string().replaceAll('\\', '/');
  }

  private addModule(symbols: Uint8Array, lineBytes: Uint8Array): void {
    let known: ModuleLines | undefined;
    const lines = () => (known ??= readLines(lineBytes));
    for (const { kind, body, rest } of recordsOf(symbols)) {
      if (!procedureKinds.includes(kind)) continue;
      const { section, offset, codeSize: size } = procedure.read(body.take(procedure.size));
      this.procedures.push({ name: body.string(), section, offset, size, records: symbols.subarray(rest), lines });
    }
  }
}
