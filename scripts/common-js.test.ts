import { expect, it } from 'vitest';
import { toCommonJs } from './common-js';

it('gives the same imports and exports, on the same lines', async () => {
  const chunk = `import {
  a,
  b as $b
} from "./x.js";
import "./y.js";
var later = () => import("./z.js"), sum = a + $b, isStrict = (function () { return !this; })();
export {
  later as default,
  isStrict,
  sum
};`;
  const required: string[] = [];
  const module = { exports: {} as { default(): Promise<unknown> } };
  new Function('module', 'require', toCommonJs(chunk))(module, (path: string) => (required.push(path), { a: 1, b: 2 }));
  expect(module.exports).toMatchObject({ sum: 3, isStrict: true });
  expect(required).toEqual(['./x.js', './y.js']);
  expect(await module.exports.default()).toEqual({ a: 1, b: 2 });
  expect(required).toEqual(['./x.js', './y.js', './z.js']);
  expect(
    toCommonJs(chunk)
      .split('\n')
      .findIndex((line) => line.startsWith('var later')),
  ).toBe(5);
});

it('refuses what it cannot convert', () => {
  expect(() => toCommonJs('import * as all from "node:fs";')).toThrow('import * as all');
  expect(() => toCommonJs('var a, init_a = __esm({});')).toThrow('late');
});
