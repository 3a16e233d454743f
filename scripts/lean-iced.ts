import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { type Plugin, transform } from 'esbuild';
import * as iced from 'iced-x86';

const gluePath = require.resolve('iced-x86');
const wasmName = 'iced_x86_bg.wasm';

/** The glue looks for it beside itself. */
export const icedWasm = { name: wasmName, path: join(dirname(gluePath), wasmName) };

const enumLiteral = /^module\.exports\.(\w+) = Object\.freeze\(\{[^]*?\}\);$/gm;

/** For more members than this, a loop over their names is faster than a statement for each. */
const longEnum = 300;

/** Stands in for a class or an enum until it is used, which in a short boot is never. */
const lazily = `function lazily(make, standIn) {
  let made;
  const real = () => (made ??= make());
  return new Proxy(standIn, { get: (_, key) => real()[key], construct: (_, operands) => new (real())(...operands) });
}`;

/**
 * iced-x86's glue has its enums as object literals, which take as long to evaluate as its WebAssembly takes to
 * compile. This gives the same exports as a module from which esbuild can inline members, and drop what is unused.
 */
export const leanIced: Plugin = {
  name: 'lean-iced',
  setup(build) {
    const glue = readFileSync(gluePath, 'utf8');
    const enums = Array.from(glue.matchAll(enumLiteral), ([, name]) => name);
    const classes = Array.from(glue.matchAll(/^class (\w+)/gm), ([, name]) => name);
    const contents = [
      lazily,
      ...classes.map(
        (name) =>
          `export const ${name} = /* @__PURE__ */ lazily(() => require(${JSON.stringify(gluePath)}).${name}, function () {});`,
      ),
      `const numbered = (names) => names.split(' ').reduce((all, name, n) => ((all[(all[name] = n)] = name), all), {});`,
      ...enums.map(declare),
    ].join('\n');
    build.onResolve({ filter: /^iced-x86$/ }, ({ path }) => ({ path, namespace: 'lean' }));
    build.onLoad({ filter: /^/, namespace: 'lean' }, () => ({ contents, loader: 'ts', resolveDir: dirname(gluePath) }));
    build.onLoad({ filter: /iced_x86\.js$/ }, async () => {
      // Most of the rest is comments, which esbuild keeps in a class unless it minifies.
      const { code } = await transform(glue.replace(enumLiteral, ''), { minifyWhitespace: true });
      return { contents: code };
    });
  },
};

function declare(name: string): string {
  const literal = Reflect.get(iced, name) as Record<string, string | number>;
  const members = Object.entries(literal).filter(([, value]) => typeof value === 'number');
  if (members.length > longEnum && members.every(([, value], index) => value === index)) {
    return `export const ${name} = /* @__PURE__ */ lazily(() => numbered('${members.map(([member]) => member).join(' ')}'), {});`;
  }
  return `export enum ${name} { ${members.map(([member, value]) => `${member} = ${value}`).join(', ')} }`;
}
