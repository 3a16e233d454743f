import { Cursor, damaged } from './cursor';
import { addressIndexForms, type Encoding, Form, readValue, stringIndexForms, type Value } from './forms';
import type { Sections } from './sections';

/** DWARF 5, table 7.3. */
export enum Tag {
  Class = 0x02,
  Enumeration = 0x04,
  Structure = 0x13,
  Union = 0x17,
  InlinedSubroutine = 0x1d,
  Subprogram = 0x2e,
  Namespace = 0x39,
}

/** DWARF 5, table 7.5. */
export enum Attribute {
  Name = 0x03,
  StmtList = 0x10,
  LowPc = 0x11,
  HighPc = 0x12,
  CompDir = 0x1b,
  AbstractOrigin = 0x31,
  Specification = 0x47,
  Ranges = 0x55,
  CallFile = 0x58,
  CallLine = 0x59,
  StrOffsetsBase = 0x72,
  AddrBase = 0x73,
  RnglistsBase = 0x74,
}

/** A debugging information entry, with those of its attributes that `Attribute` names. */
export interface Entry {
  readonly unit: Unit;
  readonly tag: Tag;
  readonly parent: Entry | undefined;
  readonly values: ReadonlyMap<Attribute, Value>;
}

interface Abbreviation {
  readonly tag: Tag;
  readonly hasChildren: boolean;
  readonly fields: { attribute: Attribute; form: Form; constant?: Value }[];
}

const compileUnitTypes = [1, 3];
const maxNesting = 1000;

/** The units of .debug_info that describe code. Only their first entries are read. */
export function readUnits(sections: Sections): Unit[] {
  const units: Unit[] = [];
  const tables = new Map<number, Map<number, Abbreviation>>();
  for (const cursor = new Cursor(sections.info); !cursor.isAtEnd;) {
    const start = cursor.at;
    const { end, offsetSize } = cursor.unitLength();
    const version = end > cursor.at ? cursor.number(2) : 0;
    if (version === 5 ? compileUnitTypes.includes(cursor.byte()) : version >= 2 && version < 5) {
      const early = version === 5 ? cursor.byte() : undefined;
      const tableAt = cursor.number(offsetSize);
      const encoding = { version, offsetSize, addressSize: early ?? cursor.byte() };
      if (![2, 4, 8].includes(encoding.addressSize)) throw damaged(`an address has ${encoding.addressSize} bytes`);
      const table = tables.get(tableAt) ?? readAbbreviations(new Cursor(sections.abbrev, tableAt));
      tables.set(tableAt, table);
      units.push(new Unit(sections, encoding, { start, firstEntry: cursor.at, end }, table));
    }
    cursor.at = end;
  }
  return units;
}

export class Unit {
  readonly root: Entry;
  private all: Map<number, Entry> | undefined;

  constructor(
    readonly sections: Sections,
    readonly encoding: Encoding,
    readonly place: { start: number; firstEntry: number; end: number },
    private readonly abbreviations: Map<number, Abbreviation>,
  ) {
    const [first] = this.read();
    if (!first) throw damaged('a unit is empty');
    this.root = first[1];
  }

  /** By their offsets in the section, parents before their children. */
  get entries(): ReadonlyMap<number, Entry> {
    return (this.all ??= new Map(this.read()));
  }

  text(value: Value | undefined): string | undefined {
    if (!value) return undefined;
    const { str, line_str, str_offsets } = this.sections;
    if (value.form === Form.Strp) return new Cursor(str, Number(value.number)).string();
    if (value.form === Form.LineStrp) return new Cursor(line_str, Number(value.number)).string();
    if (!stringIndexForms.includes(value.form)) return value.text;
    const { offsetSize } = this.encoding;
    const at = this.base(Attribute.StrOffsetsBase) + Number(value.number) * offsetSize;
    return new Cursor(str, new Cursor(str_offsets, at).number(offsetSize)).string();
  }

  address({ form, number }: Value): bigint {
    return addressIndexForms.includes(form) ? this.indexedAddress(Number(number)) : number;
  }

  indexedAddress(index: number): bigint {
    const { addressSize } = this.encoding;
    return new Cursor(this.sections.addr, this.base(Attribute.AddrBase) + index * addressSize).big(addressSize);
  }

  /** Where the unit's part of another section begins. */
  base(attribute: Attribute): number {
    return Number(this.root.values.get(attribute)?.number ?? 0);
  }

  private *read(): Generator<[number, Entry]> {
    const parents: Entry[] = [];
    const cursor = new Cursor(this.sections.info.subarray(0, this.place.end), this.place.firstEntry);
    while (!cursor.isAtEnd) {
      const offset = cursor.at;
      const code = cursor.count();
      if (code === 0) {
        parents.pop();
        continue;
      }
      const abbreviation = this.abbreviations.get(code);
      if (!abbreviation) throw damaged(`the abbreviation ${code} is not defined`);
      const values = new Map<Attribute, Value>();
      for (const { attribute, form, constant } of abbreviation.fields) {
        const value = constant ?? readValue(cursor, form, this.encoding);
        if (attribute in Attribute) values.set(attribute, value);
      }
      const entry = { unit: this, tag: abbreviation.tag, parent: parents.at(-1), values };
      if (abbreviation.hasChildren && parents.push(entry) > maxNesting) throw damaged('its entries nest too deeply');
      yield [offset, entry];
    }
  }
}

function readAbbreviations(cursor: Cursor): Map<number, Abbreviation> {
  const table = new Map<number, Abbreviation>();
  for (let code; !cursor.isAtEnd && (code = cursor.count()) !== 0;) {
    const abbreviation: Abbreviation = { tag: cursor.count(), hasChildren: cursor.byte() !== 0, fields: [] };
    for (;;) {
      const [attribute, form] = [cursor.count(), cursor.count()];
      if (attribute === 0) break;
      const constant = form === Form.ImplicitConst ? { form, number: cursor.leb({ signed: true }) } : undefined;
      abbreviation.fields.push({ attribute, form, constant });
    }
    table.set(code, abbreviation);
  }
  return table;
}
