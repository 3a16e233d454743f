import { ByteWriter } from './byte-writer';
import { FunctionBuilder } from './function-builder';
import type { Type } from './opcodes';

export interface Signature {
  readonly parameters: readonly Type[];
  readonly results: readonly Type[];
}

/** A function that a module imports or exports. */
export interface Declaration extends Signature {
  readonly name: string;
}

enum Section {
  Custom = 0,
  Type = 1,
  Import = 2,
  Function = 3,
  Export = 7,
  Code = 10,
}

enum Kind {
  Function = 0,
  Table = 1,
  Memory = 2,
}

const HEADER = [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
const FUNCTION_TYPE = 0x60;
const FUNCREF = 0x70;
const NO_LIMITS = [0, 0];

/** Builds a module that imports its memory, and exports every function that it defines. */
export class ModuleBuilder {
  private readonly signatures: Signature[] = [];
  private readonly imported: Declaration[] = [];
  private readonly defined: { declaration: Declaration; code: FunctionBuilder }[] = [];

  /** The index by which to call an imported function. */
  import(declaration: Declaration): number {
    return indexIn(this.imported, declaration);
  }

  /** The index by which to call functions of this signature through the table. */
  typeIndex(signature: Signature): number {
    return indexIn(this.signatures, signature);
  }

  define(declaration: Declaration): FunctionBuilder {
    const code = new FunctionBuilder(declaration.parameters);
    this.defined.push({ declaration, code });
    return code;
  }

  compile({ hasTable = false } = {}): WebAssembly.Module {
    return new WebAssembly.Module(this.encode(hasTable));
  }

  private encode(hasTable: boolean): Uint8Array<ArrayBuffer> {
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
    const types = this.defined.map(({ declaration }) => this.typeIndex(declaration));
    const functions = this.defined.map(({ code }) => code.finish());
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
      out.vector(this.defined, ({ declaration }, index) => {
        out.name(declaration.name);
        out.byte(Kind.Function);
        out.unsigned(firstFunction + index);
      }),
    );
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
    return out.written as Uint8Array<ArrayBuffer>;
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
