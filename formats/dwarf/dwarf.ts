import type { Elf } from '../elf';
import { Form, localReferenceForms } from './forms';
import { type LineTable, readLineTable } from './lines';
import { type Range, rangeAt, rangesOf } from './ranges';
import { readSections } from './sections';
import { Attribute, type Entry, readUnits, Tag, type Unit } from './unit';

/** A place in the source. Whatever the debug information does not tell is missing. */
export interface SourcePlace {
  /** The function, with its namespaces and classes. */
  name?: string;
  /** Absolute, or relative to `folder`. */
  path?: string;
  /** Where the compiler ran. */
  folder?: string;
  line?: number;
}

interface Scope extends Range {
  readonly entry: Entry;
}

const namedScopes = [Tag.Namespace, Tag.Class, Tag.Structure, Tag.Union, Tag.Enumeration];
/** An inlined call names an abstract function, which names its declaration. Only damaged data goes much further. */
const maxReferences = 8;

/** The DWARF 2 to 5 of an ELF file, read as far as it is asked for. Damaged data throws an OsdevError. */
export class Dwarf {
  private readonly units: Unit[];
  private readonly unitScopes: Scope[];
  private readonly details = new Map<Unit, { lines: LineTable; scopes: Scope[] }>();

  constructor(elf: Elf) {
    this.units = readUnits(readSections(elf));
    this.unitScopes = this.units.flatMap(({ root }) => scopesOf(root));
  }

  /** The source of an address as it was linked: the innermost inlined function first, the real one last. */
  placesAt(address: bigint): SourcePlace[] {
    const unit = rangeAt(this.unitScopes, address)?.entry.unit;
    if (!unit) return [];
    const { lines, scopes } = this.detailsOf(unit);
    const folder = unit.text(unit.root.values.get(Attribute.CompDir));
    const at = (file = -1, line = 0): SourcePlace => ({ path: lines.files[file], folder, line: line || undefined });
    const row = rangeAt(lines.sequences, address)?.rows.findLast((row) => row.address <= address);

    const places: SourcePlace[] = [];
    let place = at(row?.file, row?.line);
    for (let entry = innermost(scopes, address); entry; entry = entry.parent) {
      if (!isFunction(entry)) continue;
      places.push({ name: this.nameOf(entry), ...place });
      if (entry.tag === Tag.Subprogram) break;
      const [file, line] = [entry.values.get(Attribute.CallFile), entry.values.get(Attribute.CallLine)];
      place = at(file && Number(file.number), line && Number(line.number));
    }
    return places.length > 0 ? places : [place];
  }

  /** The code of each row of the line tables. It is empty where several lines share an instruction. */
  *lineRanges(): Generator<Range & Required<Omit<SourcePlace, 'name'>>> {
    for (const unit of this.units) {
      const { files, sequences } = readLineTable(unit);
      const folder = unit.text(unit.root.values.get(Attribute.CompDir)) ?? '.';
      for (const { rows, end } of sequences) {
        for (const [index, { address, file, line }] of rows.entries()) {
          const path = files[file];
          if (path && line > 0) yield { start: address, end: rows.at(index + 1)?.address ?? end, path, folder, line };
        }
      }
    }
  }

  /** Each call that was inlined, with the real function in which it lies. */
  *inlinedCalls(): Generator<{ name: string; caller: string }> {
    for (const entry of this.units.flatMap(({ entries }) => [...entries.values()])) {
      if (entry.tag !== Tag.InlinedSubroutine) continue;
      let real: Entry | undefined = entry;
      while (real && real.tag !== Tag.Subprogram) real = real.parent;
      const [name, caller] = [this.nameOf(entry), real && this.nameOf(real)];
      if (name && caller && scopesOf(entry).some(({ start }) => start !== 0n)) yield { name, caller };
    }
  }

  private detailsOf(unit: Unit) {
    const details = this.details.get(unit) ?? {
      lines: readLineTable(unit),
      scopes: [...unit.entries.values()].filter(isFunction).flatMap(scopesOf),
    };
    this.details.set(unit, details);
    return details;
  }

  /** The declaration's place in the tree gives C++ and Rust names their paths, so nothing needs demangling. */
  private nameOf(entry: Entry): string | undefined {
    let name = ownName(entry);
    for (let hops = 0, next; hops < maxReferences && (next = this.originOf(entry)); hops++) {
      entry = next;
      name ??= ownName(entry);
    }
    for (let scope = entry.parent; name && scope && namedScopes.includes(scope.tag); scope = scope.parent) {
      name = `${ownName(scope) ?? '(anonymous)'}::${name}`;
    }
    return name;
  }

  private originOf({ unit, values }: Entry): Entry | undefined {
    const reference = values.get(Attribute.AbstractOrigin) ?? values.get(Attribute.Specification);
    if (!reference) return undefined;
    const offset = Number(reference.number);
    if (localReferenceForms.includes(reference.form)) return unit.entries.get(unit.place.start + offset);
    if (reference.form !== Form.RefAddr) return undefined;
    return this.units.find(({ place }) => place.start <= offset && offset < place.end)?.entries.get(offset);
  }
}

/** Children follow their parents, so the last scope of a function that holds the address is its innermost. */
function innermost(scopes: Scope[], address: bigint): Entry | undefined {
  const holding = scopes.filter(({ start, end }) => start <= address && address < end);
  const outer = rangeAt(
    holding.filter(({ entry }) => entry.tag === Tag.Subprogram),
    address,
  )?.entry;
  const liesInOuter = (entry?: Entry): boolean => entry !== undefined && (entry === outer || liesInOuter(entry.parent));
  return holding.findLast(({ entry }) => liesInOuter(entry))?.entry;
}

function scopesOf(entry: Entry): Scope[] {
  return rangesOf(entry).map((range) => ({ ...range, entry }));
}

function isFunction({ tag }: Entry): boolean {
  return tag === Tag.Subprogram || tag === Tag.InlinedSubroutine;
}

function ownName({ unit, values }: Entry): string | undefined {
  return unit.text(values.get(Attribute.Name));
}
