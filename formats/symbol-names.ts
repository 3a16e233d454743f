import { demangleRust } from './rust-symbols';

/** Rust's panic handler has this name, and is reached through this module, in both of its mangling schemes. */
const rustPanic = /rust_begin_unwind|4core9panicking/;
const fatalNames = /^_*(abort|assert_fail(ed)?|stack_chk_fail)$/;
const panicWord = /^k?panicf?$/;
const deniesPanic = /^(no|not|dont|without|should|tests?)$/;

/** Whether a symbol is that of a function such as `panic`, `kernel_panic`, `Kernel::panic` or `PanicHandler`. */
export function isPanicName(symbol: string): boolean {
  const name = withoutGenerics(plainName(symbol).replaceAll('->', '')).replace(/.*::/, '');
  if (rustPanic.test(symbol) || fatalNames.test(name)) return true;
  if (/^_[ZR]/.test(name)) return false;
  const words =
    name
      .replace(/([a-z])([A-Z])/g, '$1_$2')
      .toLowerCase()
      .match(/[a-z]+/g) ?? [];
  return words.some((word) => panicWord.test(word)) && !words.some((word) => deniesPanic.test(word));
}

const routineName =
  /^<?(core|alloc|compiler_builtins)::|^_*k?(mem(set|cpy|move)|bzero|strn?(cpy|cat)|(in|out)(port)?_?([bwl]|8|16|32)|port_(byte|word|long)_(in|out))$/;

/** Whether a function only does as it is told, as `memset`, `outb` and Rust's `core` do. A mistake there is its caller's. */
export function isRoutineName(symbol: string): boolean {
  return routineName.test(plainName(symbol));
}

/** Whether a function searches a string, which it may do a word at a time, and so past the string's end. */
export function isScanName(symbol: string): boolean {
  return /(^|::)_*k?(strn?len|strr?chr|memr?chr|c_string_length)/.test(plainName(symbol));
}

/** A type among them may have any name. */
function withoutGenerics(name: string): string {
  const shorter = name.replace(/(::)?<[^<>]*>/g, '');
  return shorter === name ? name : withoutGenerics(shorter);
}

/**
 * A symbol as the source spells it, for when there is no debug information to ask: without the suffix of an optimiser's
 * copy, and demangled. A C++ name that is more than a plain path stays mangled.
 */
export function plainName(symbol: string): string {
  return (
    demangleRust(symbol) ?? cppPath(symbol) ?? symbol.replace(/\.(cold|part|isra|constprop|llvm|lto_priv)\b.*/, '')
  );
}

function cppPath(symbol: string): string | undefined {
  const prefix = /^_ZN?K?L?(?=\d)/.exec(symbol)?.[0];
  if (!prefix) return undefined;
  const isNested = prefix.startsWith('_ZN');
  const path: string[] = [];
  let rest = symbol.slice(prefix.length);
  for (let length; (isNested || path.length === 0) && (length = /^L?(\d+)/.exec(rest));) {
    const end = length[0].length + Number(length[1]);
    path.push(rest.slice(length[0].length, end));
    rest = rest.slice(end);
  }
  return !isNested || /^(E|I|\.|$)/.test(rest) ? path.join('::') : undefined;
}
