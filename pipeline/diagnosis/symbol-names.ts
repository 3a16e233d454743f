/** Rust's panic handler has this name, and is reached through this module, in both of its mangling schemes. */
const rustPanic = /rust_begin_unwind|4core9panicking/;
const fatalNames = /^_*(abort|assert_fail(ed)?|stack_chk_fail)$/;
const panicWord = /^k?panicf?$/;
const deniesPanic = /^(no|not|dont|without|should|tests?)$/;

/** Whether a symbol is that of a function such as `panic`, `kernel_panic`, `Kernel::panic` or `PanicHandler`. */
export function isPanicName(symbol: string): boolean {
  const name = plainName(symbol).replace(/.*::/, '');
  if (rustPanic.test(symbol) || fatalNames.test(name)) return true;
  if (/^_[ZR]/.test(name)) return false;
  const words =
    name
      .replace(/([a-z])([A-Z])/g, '$1_$2')
      .toLowerCase()
      .match(/[a-z]+/g) ?? [];
  return words.some((word) => panicWord.test(word)) && !words.some((word) => deniesPanic.test(word));
}

/**
 * A symbol as the source spells it, for when there is no debug information to ask: without the suffix of an optimiser's
 * copy, and with a C++ or Rust name read as far as it is a plain path. Any other stays mangled.
 */
export function plainName(symbol: string): string {
  const unsuffixed = symbol.replace(/\.(cold|part|isra|constprop|llvm|lto_priv)\b.*/, '');
  const prefix = /^_ZN?K?L?(?=\d)|^_R(N[a-z])+C(s[0-9a-zA-Z]*_)?/.exec(symbol)?.[0];
  if (!prefix) return unsuffixed;
  const isNested = /^_(ZN|R)/.test(prefix);
  const path: string[] = [];
  let rest = symbol.slice(prefix.length);
  for (let length; (isNested || path.length === 0) && (length = /^L?(\d+)/.exec(rest));) {
    // Rust's newer scheme puts an underscore before a name that begins with one.
    const start = length[0].length + Number(prefix[1] === 'R' && rest[length[0].length] === '_');
    path.push(rest.slice(start, start + Number(length[1])));
    rest = rest.slice(start + Number(length[1]));
  }
  const isWhole = path.length > 0 && (!isNested || /^(E|I|\.|$)/.test(rest));
  return isWhole ? path.filter((part) => !/^h[0-9a-f]{16}$/.test(part)).join('::') : unsuffixed;
}
