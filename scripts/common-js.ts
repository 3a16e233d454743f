/**
 * Turns a chunk that esbuild wrote as an ES module into CommonJS. esbuild splits only ES modules, which Node 20 cannot
 * `require` and loads more slowly. Its own conversion would put two getters before each call into another chunk.
 *
 * Every line keeps its number, so the chunk's source map stays true. An import becomes a copy of the value, which is
 * sound because chunks form no cycle and the linter allows no `export let`. The prologue runs first.
 */
export function toCommonJs(chunk: string, prologue = ''): string {
  // esbuild defers what CommonJS imports, and under `"type": "commonjs"` it takes a file that exports nothing for that.
  if (chunk.includes('__esm({')) throw new Error('A module sets its exports late, after they have been copied.');
  const converted = chunk
    .replace(/^import (\{[^}]*\}|\w+) from ("[^"]+");$/gm, (_, names: string, path: string) => {
      return `const ${names.replaceAll(' as ', ': ')} = require(${path});`;
    })
    .replace(/^import ("[^"]+");$/gm, 'require($1);')
    .replace(/(?<![\w.])import\(("[^"]+")\)/g, 'Promise.resolve().then(() => require($1))')
    .replace(/^export default (.*);$/m, 'module.exports = { default: $1 };')
    .replace(/^export (\{[^}]*\});$/m, (_, names: string) => {
      return `module.exports = ${names.replace(/(\S+) as (\w+)/g, '$2: $1')};`;
    });
  const [left] = /^(import|export)\b.*/m.exec(converted) ?? [];
  if (left) throw new Error(`The build cannot turn this into CommonJS: ${left}`);
  return converted.replace(/^(#!.*\n)?/, `$1"use strict";${prologue}`);
}
