import { expect, it } from 'vitest';
import { isPanicName, plainName } from './symbol-names';

it.each([
  ['acquire.constprop.0', 'acquire'],
  ['_Z5panicPKc', 'panic'],
  ['_ZN2mm4Heap4growEv', 'mm::Heap::grow'],
  ['_ZN6kernel4halt17h0123456789abcdefE', 'kernel::halt'],
  ['_RNvNtCs1a2B_6kernel3cpu4halt', 'kernel::cpu::halt'],
  ['_ZN2mm4HeapC2Ev', '_ZN2mm4HeapC2Ev'],
])('reads %s as %s', (symbol, name) => expect(plainName(symbol)).toBe(name));

it.each([
  'panic',
  'kpanic',
  'panic.cold',
  'KernelPanic',
  '_ZN6Kernel5panicEPKc',
  '__assert_fail',
  '_RNvCs1_7___rustc17rust_begin_unwind',
])('takes %s for a panic', (symbol) => expect(isPanicName(symbol)).toBe(true));

it.each([
  'hcf',
  'hispanic',
  'test_panic_recovery',
  '_ZN10panic_demo5kmain17h0123456789abcdefE',
  '_RINvCs1_6kernel4idleNtB2_5PanicE',
  'idle<kernel::Panic>',
])('does not take %s for a panic', (symbol) => expect(isPanicName(symbol)).toBe(false));
