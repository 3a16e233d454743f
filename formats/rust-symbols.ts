// Rust's two mangling schemes. The newer is "v0 Symbol Format" in the rustc book, whose names the methods have.

/** The path in a Rust symbol, without its hashes. Nothing for any other symbol, or a damaged one. */
export function demangleRust(symbol: string): string | undefined {
  if (!symbol.startsWith('_R')) return demangleLegacy(symbol);
  try {
    return new V0Reader(symbol.slice('_R'.length)).path({ inValue: true });
  } catch (error) {
    if (error instanceof Unreadable) return undefined;
    throw error;
  }
}

const escapes: Record<string, string> = { SP: '@', BP: '*', RF: '&', LT: '<', GT: '>', LP: '(', RP: ')', C: ',' };

/** A nested C++ name, whose last part is a hash. */
function demangleLegacy(symbol: string): string | undefined {
  let rest = /^_ZN(.+)17h[0-9a-f]{16}E(\.|$)/.exec(symbol)?.[1];
  const parts: string[] = [];
  for (let digits; rest && (digits = /^\d+/.exec(rest)?.[0]);) {
    const end = digits.length + Number(digits);
    parts.push(rest.slice(digits.length, end).replace(/^_(?=\$)/, ''));
    rest = rest.slice(end);
  }
  if (rest !== '') return undefined;
  return parts
    .join('::')
    .replaceAll('..', '::')
    .replace(/\$(?:u([0-9a-f]{1,5})|([A-Z]+))\$/g, (whole, code?: string, name = '') =>
      code ? String.fromCodePoint(parseInt(code, 16)) : (escapes[name] ?? whole),
    );
}

/** By letter, from a. */
const basicTypes =
  'i8 bool char f64 str f32 - u8 isize usize - i32 u32 i128 u128 _ - - i16 u16 () ... - i64 u64 !'.split(' ');
const digits62 = '0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ';
const specialNamespaces: Record<string, string> = { C: 'closure', S: 'shim' };
/** References to earlier parts let a short symbol stand for a name of any length. */
const maxSteps = 2000;

class Unreadable extends Error {}

/** Lifetimes are left out, since they never tell two functions apart. */
class V0Reader {
  private at = 0;
  private steps = 0;

  constructor(private readonly text: string) {}

  path({ inValue = false } = {}): string {
    const tag = this.next();
    switch (tag) {
      case 'C':
        this.optionalNumber('s');
        return this.identifier();
      case 'N': {
        const namespace = this.next();
        const parent = this.path({ inValue });
        const [index, name] = [this.optionalNumber('s'), this.identifier()];
        if (/[a-z]/.test(namespace)) return name ? `${parent}::${name}` : parent;
        return `${parent}::{${specialNamespaces[namespace] ?? namespace}${name && `:${name}`}#${index}}`;
      }
      case 'M':
      case 'X':
      case 'Y':
        if (tag !== 'Y') this.skipImplPath();
        return `<${this.type()}${tag === 'M' ? '' : ` as ${this.path()}`}>`;
      case 'I': {
        const name = this.path({ inValue });
        const list = this.list(() => this.genericArgument()).filter(Boolean);
        return list.length > 0 ? `${name}${inValue ? '::' : ''}<${list.join(', ')}>` : name;
      }
      case 'B':
        return this.backReference(() => this.path({ inValue }));
    }
    throw new Unreadable();
  }

  private skipImplPath(): void {
    this.optionalNumber('s');
    this.path();
  }

  private genericArgument(): string | undefined {
    if (this.optionalNumber('L')) return undefined;
    return this.eat('K') ? this.constant() : this.type();
  }

  private type(): string {
    const tag = this.next();
    const basic = /[a-z]/.test(tag) ? basicTypes[tag.charCodeAt(0) - 'a'.charCodeAt(0)] : '-';
    if (basic !== '-') return basic;
    switch (tag) {
      case 'R':
      case 'Q':
        this.optionalNumber('L');
        return `&${tag === 'Q' ? 'mut ' : ''}${this.type()}`;
      case 'P':
      case 'O':
        return `*${tag === 'P' ? 'const' : 'mut'} ${this.type()}`;
      case 'A':
        return `[${this.type()}; ${this.constant()}]`;
      case 'S':
        return `[${this.type()}]`;
      case 'T': {
        const types = this.list(() => this.type());
        return `(${types.join(', ')}${types.length === 1 ? ',' : ''})`;
      }
      case 'F':
        return this.functionSignature();
      case 'D': {
        this.optionalNumber('G');
        const traits = this.list(() => this.dynTrait());
        this.optionalNumber('L');
        return `dyn ${traits.join(' + ')}`;
      }
      case 'B':
        return this.backReference(() => this.type());
    }
    this.at--;
    return this.path();
  }

  private functionSignature(): string {
    this.optionalNumber('G');
    const safety = this.eat('U') ? 'unsafe ' : '';
    const abi = this.eat('K') ? `extern "${this.eat('C') ? 'C' : this.identifier().replaceAll('_', '-')}" ` : '';
    const [parameters, result] = [this.list(() => this.type()), this.type()];
    return `${safety}${abi}fn(${parameters.join(', ')})${result === '()' ? '' : ` -> ${result}`}`;
  }

  private dynTrait(): string {
    let trait = this.path();
    while (this.eat('p')) {
      const binding = `${this.identifier()} = ${this.type()}`;
      trait = trait.endsWith('>') ? `${trait.slice(0, -1)}, ${binding}>` : `${trait}<${binding}>`;
    }
    return trait;
  }

  private constant(): string {
    const tag = this.next();
    if (tag === 'B') return this.backReference(() => this.constant());
    if (tag === 'p') return '_';
    if (!'abchijlmnostxy'.includes(tag)) throw new Unreadable();
    const sign = this.eat('n') ? '-' : '';
    const value = BigInt(`0x0${this.take(/[0-9a-f]*_/y).slice(0, -1)}`);
    if (tag === 'b') return String(value !== 0n);
    return tag === 'c' && value <= 0x10ffffn ? `'${String.fromCodePoint(Number(value))}'` : `${sign}${value}`;
  }

  /** One that is not ASCII keeps its Punycode. */
  private identifier(): string {
    this.eat('u');
    const length = Number(this.take(/0|[1-9]\d*/y));
    this.eat('_');
    if (this.at + length > this.text.length) throw new Unreadable();
    return this.text.slice(this.at, (this.at += length));
  }

  private backReference(read: () => string): string {
    const target = this.number();
    const after = this.at;
    this.at = target;
    const text = read();
    this.at = after;
    return text;
  }

  private list<T>(read: () => T): T[] {
    const items: T[] = [];
    while (!this.eat('E')) items.push(read());
    return items;
  }

  /** 0 if the tag is not there, and otherwise one more than the number that follows it. */
  private optionalNumber(tag: string): number {
    return this.eat(tag) ? this.number() + 1 : 0;
  }

  private number(): number {
    const digits = [...this.take(/[0-9a-zA-Z]*_/y).slice(0, -1)];
    return digits.length === 0 ? 0 : digits.reduce((value, digit) => 62 * value + digits62.indexOf(digit), 0) + 1;
  }

  private eat(letter: string): boolean {
    const isThere = this.text[this.at] === letter;
    if (isThere) this.at++;
    return isThere;
  }

  private next(): string {
    return this.take(/./y);
  }

  private take(pattern: RegExp): string {
    pattern.lastIndex = this.at;
    const found = pattern.exec(this.text)?.[0];
    if (found === undefined || ++this.steps > maxSteps) throw new Unreadable();
    this.at += found.length;
    return found;
  }
}
