import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { scratch } from '../test/support/scratch';
import { needs, needsLinuxGcc } from '../test/support/tools';
import { readElf, readSymbols, SymbolType } from './elf';
import { demangleRust } from './rust-symbols';

const source = `#![no_std]
pub struct Ring<T, const N: usize>(pub [T; N]);
impl<T: Copy, const N: usize> Ring<T, N> { pub fn first(&self) -> T { self.0[0] } }
pub trait Device { fn poll(&self) -> u8 { 0 } }
impl Device for (u8,) {}
impl Device for *mut [i64] { fn poll(&self) -> u8 { 1 } }
fn pass<T>(value: T) -> T { value }
pub fn run(handler: unsafe extern "C" fn(u8, bool) -> u16, items: *const dyn Iterator<Item = char>, raw: *mut [i64]) {
    let twice = |byte: u8| pass((byte, &mut 1f32)).0;
    pass((handler, items));
    twice(Ring([1u8; 3]).first() + (1u8,).poll() + raw.poll());
}`;

it.for([
  ['v0', 'llvm-cxxfilt'],
  ['legacy', 'c++filt'],
])('reads the %s scheme as %s does', ([scheme, oracle], context) => {
  needsLinuxGcc(context);
  needs(context, '/usr/bin/rustc', oracle);
  const cwd = scratch({ 'drivers.rs': source });
  const flags = scheme === 'v0' ? ['-Csymbol-mangling-version=v0'] : [];
  execFileSync('/usr/bin/rustc', ['--edition=2021', '--crate-type=lib', '--emit=obj', ...flags, 'drivers.rs'], { cwd });
  const symbols = readSymbols(readElf(readFileSync(join(cwd, 'drivers.o'))))
    .filter(({ type }) => type === SymbolType.Function)
    .map(({ name }) => name);
  const expected = execFileSync(oracle, symbols, { encoding: 'utf8' }).replace(/::h[0-9a-f]{16}$/gm, '');
  expect(symbols.length).toBeGreaterThan(6);
  expect(symbols.map(demangleRust)).toEqual(expected.trim().split('\n'));
});

it.for(['_RNvC', '_RB_', '_RNvC9short', '_RINvC1a1bTB8_B8_EE', '_ZN2mm4Heap4growEv', '_RESET'])(
  'leaves %s alone',
  (symbol) => expect(demangleRust(symbol)).toBeUndefined(),
);
