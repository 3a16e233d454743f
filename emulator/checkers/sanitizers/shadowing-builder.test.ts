import fc from 'fast-check';
import { expect, it } from 'vitest';
import { instantiate, ModuleBuilder } from '../../wasm/module-builder';
import { type I64, i64, loadI64, ZERO } from '../../wasm/values';
import { splat } from '../../wasm/vectors';
import { SHADOW } from './planes';
import { ShadowingBuilder } from './shadowing-builder';

const memory = new WebAssembly.Memory({ initial: SHADOW / 0x10000 + 1 });
const [words, shadows] = [0, SHADOW].map((plane) => new BigUint64Array(memory.buffer, plane, 3));

type Operation = (a: I64, b: I64) => I64;

const EXACT: Record<string, Operation> = {
  and: (a, b) => a.and(b),
  or: (a, b) => a.or(b),
  xor: (a, b) => a.xor(b),
  add: (a, b) => a.add(b),
  sub: (a, b) => a.sub(b),
  eq: (a, b) => a.eq(b).widen(),
  isZero: (a) => a.isZero().widen(),
  lt: (a, b) => a.lt(b).widen(),
  leSigned: (a, b) => a.leSigned(b).widen(),
  'ltSigned of 32 bits': (a, b) => a.low().ltSigned(b.low()).widen(),
  signExtend: (a) => a.signExtend(8),
  'shrSigned by a constant': (a) => a.shrSigned(5),
  select: (a, b) => a.bit(0).select(b, i64(6)),
  shuffle: (a, b) => splat(64, a).blend(32, splat(64, b), 2).lane(64, 0),
};

const CAUTIOUS: Record<string, Operation> = {
  mul: (a, b) => a.mul(b),
  div: (a, b) => a.div(b.or(1)),
  rotl: (a, b) => a.rotl(b),
  leadingZeros: (a) => a.leadingZeros(),
  trailingZeros: (a) => a.trailingZeros(),
  countOnes: (a) => a.countOnes(),
};

function compile(operation: Operation) {
  const module = new ModuleBuilder();
  const code = module.define({ name: 'run', parameters: [], results: [] }, ShadowingBuilder);
  code.store(64, ZERO, 16, operation(code.keep(loadI64(64, ZERO, 0)), code.variable(loadI64(64, ZERO, 8))));
  return instantiate(module.compile(), { memory }).run as () => void;
}

const bit = fc.oneof(fc.constantFrom(0, 1, 2, 7, 31, 63), fc.nat(63));
const word = fc.oneof(fc.bigInt(-8n, 8n), fc.bigInt(0n, 2n ** 64n - 1n));
const unknownBits = fc.uniqueArray(fc.tuple(fc.nat(1), bit), { maxLength: 4, selector: String });

// The oracle tries every value of the unknown bits, and sees which bits of the result change.
it.each(Object.entries({ ...EXACT, ...CAUTIOUS }))('knows which bits of %s are unknown', (name, operation) => {
  const run = compile(operation);
  const property = fc.property(word, word, unknownBits, (a, b, unknown) => {
    shadows.fill(0n);
    for (const [operand, place] of unknown) shadows[operand] |= 1n << BigInt(place);
    const results = Array.from({ length: 2 ** unknown.length }, (_, choice) => {
      words.set([a, b]);
      unknown.forEach(([operand, place], index) => (words[operand] ^= BigInt((choice >> index) & 1) << BigInt(place)));
      run();
      return words[2];
    });
    const changing = results.reduce((bits, result) => bits | (result ^ results[0]), 0n);
    expect(name in EXACT || unknown.length === 0 ? shadows[2] : shadows[2] & changing).toBe(changing);
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});
