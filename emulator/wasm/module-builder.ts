import { ByteWriter } from './byte-writer';
import { type FunctionCode, FunctionBuilder } from './function-builder';
import { Op, type Type } from './opcodes';

export interface Signature {
  readonly parameters: readonly Type[];
  readonly results: readonly Type[];
}

/** A function that a module imports or exports. */
export interface Declaration extends Signature {
  readonly name: string;
  emit?: ((code: FunctionBuilder) => void) | undefined;
}

enum Section {
  Custom = 0,
  Type = 1,
  Import = 2,
  Function = 3,
  Export = 7,
  Element = 9,
  Code = 10,
  Data = 11,
}

enum Kind {
  Function = 0,
  Table = 1,
  Memory = 2,
}

const HEADER = [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
const FUNCTION_TYPE = 0x60;
const FUNCTION_NAMES = 1;
const FUNCREF = 0x70;
const NO_LIMITS = [0, 0];
/** A segment that is put in place when the module is instantiated. */
const ACTIVE = 0;

/** Builds a module that imports its memory, and exports every function that is declared in it. */
export class ModuleBuilder {
  private readonly signatures: Signature[] = [];
  private readonly imported: Declaration[];
  private readonly declared: Declaration[] = [];
  private readonly definitions = new Map<Declaration, FunctionBuilder>();
  private readonly listed = { firstSlot: 0, functions: [] as { signature: Signature; code: FunctionCode }[] };
  private readonly data: { address: number; bytes: Uint8Array }[] = [];

  /** Given what the `host` has, it imports that and the table, and has all else itself. Otherwise it imports what it calls. */
  constructor(private readonly host?: readonly Declaration[]) {
    this.imported = [...(host ?? [])];
  }

  /** The index by which to call a function. */
  indexOf(declaration: Declaration): number {
    const { imported, declared } = this;
    if (!this.host || imported.includes(declaration)) return indexIn(imported, declaration);
    if (!declared.includes(declaration)) declaration.emit?.(this.define(declaration));
    return imported.length + indexIn(declared, declaration);
  }

  /** The index by which to call functions of this signature through the table. */
  typeIndex(signature: Signature): number {
    const isSame = (one: readonly Type[], other: readonly Type[]) =>
      one.length === other.length && one.every((type, index) => type === other[index]);
    const known = this.signatures.findIndex(
      ({ parameters, results }) => isSame(parameters, signature.parameters) && isSame(results, signature.results),
    );
    return known >= 0 ? known : this.signatures.push(signature) - 1;
  }

  define(declaration: Declaration, Builder = FunctionBuilder): FunctionBuilder {
    const code = new Builder(this, declaration.parameters);
    indexIn(this.declared, declaration);
    this.definitions.set(declaration, code);
    return code;
  }

  defines(declaration: Declaration, code: FunctionBuilder): boolean {
    return this.definitions.get(declaration) === code;
  }

  calleeAt(index: number): Declaration {
    return this.imported.at(index) ?? this.declared[index - this.imported.length];
  }

  /** Functions that are not exported, but go into the table. */
  fillTable(firstSlot: number, signature: Signature, functions: readonly FunctionCode[]): void {
    Object.assign(this.listed, { firstSlot, functions: functions.map((code) => ({ signature, code })) });
  }

  fillMemory(address: number, bytes: Uint8Array): void {
    this.data.push({ address, bytes });
  }

  compile(): WebAssembly.Module {
    return new WebAssembly.Module(this.encode());
  }

  encode(): Uint8Array<ArrayBuffer> {
    const { listed } = this;
    const hasTable = this.host !== undefined;
    const out = new ByteWriter();
    const section = (id: Section, write: () => void) => {
      out.byte(id);
      out.sized(write);
    };
    const importOf = (name: string, ...description: number[]) => {
      out.name('');
      out.name(name);
      out.bytes(description);
    };
    const importTypes = this.imported.map((declaration) => this.typeIndex(declaration));
    const constant = (value: number) => {
      out.byte(Op.I32Const);
      out.signed(value);
      out.byte(Op.End);
    };
    const signatures = [...this.declared, ...listed.functions.map(({ signature }) => signature)];
    const types = signatures.map((signature) => this.typeIndex(signature));
    const functions = [...this.declared.map((one) => this.codeOf(one)), ...listed.functions.map(({ code }) => code)];
    const firstFunction = this.imported.length;

    out.bytes(HEADER);
    section(Section.Type, () =>
      out.vector(this.signatures, ({ parameters, results }) =>
        out.bytes([FUNCTION_TYPE, parameters.length, ...parameters, results.length, ...results]),
      ),
    );
    section(Section.Import, () => {
      out.unsigned(this.imported.length + (hasTable ? 2 : 1));
      importOf('memory', Kind.Memory, ...NO_LIMITS);
      if (hasTable) importOf('table', Kind.Table, FUNCREF, ...NO_LIMITS);
      this.imported.forEach(({ name }, index) => importOf(name, Kind.Function, importTypes[index]));
    });
    section(Section.Function, () => out.vector(types, (type) => out.unsigned(type)));
    section(Section.Export, () =>
      out.vector(this.declared, ({ name }, index) => {
        out.name(name);
        out.byte(Kind.Function);
        out.unsigned(firstFunction + index);
      }),
    );
    if (hasTable) {
      section(Section.Element, () => {
        out.bytes([1, ACTIVE]);
        constant(listed.firstSlot);
        out.vector(listed.functions, (_, index) => out.unsigned(firstFunction + this.declared.length + index));
      });
    }
    section(Section.Custom, () => {
      out.name('metadata.code.branch_hint');
      out.vector(functions, ({ hints }, index) => {
        out.unsigned(firstFunction + index);
        out.vector(hints, ({ offset, taken }) => {
          out.unsigned(offset);
          out.byte(1);
          out.byte(Number(taken));
        });
      });
    });
    section(Section.Code, () => out.vector(functions, ({ body }) => out.sized(() => out.bytes(body))));
    section(Section.Data, () =>
      out.vector(this.data, ({ address, bytes }) => {
        out.byte(ACTIVE);
        constant(address);
        out.sized(() => out.bytes(bytes));
      }),
    );
    // For profilers.
    section(Section.Custom, () => {
      out.name('name');
      out.byte(FUNCTION_NAMES);
      out.sized(() =>
        out.vector(this.declared, ({ name }, index) => {
          out.unsigned(firstFunction + index);
          out.name(name);
        }),
      );
    });
    return out.written as Uint8Array<ArrayBuffer>;
  }

  private codeOf(declaration: Declaration): FunctionCode {
    const code = this.definitions.get(declaration);
    if (!code) throw new Error(`${declaration.name} is called, but never defined.`);
    return code.finish();
  }
}

/** `imports` holds the `memory`, the imported functions by name, and the `table` if there is one. */
export function instantiate(module: WebAssembly.Module, imports: WebAssembly.ModuleImports): WebAssembly.Exports {
  return new WebAssembly.Instance(module, { '': imports }).exports;
}

function indexIn<T>(list: T[], item: T): number {
  const index = list.indexOf(item);
  return index >= 0 ? index : list.push(item) - 1;
}
