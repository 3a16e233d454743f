import { OsdevError } from '../../../messages/osdev-error';
import { Reg, Seg } from '../../x86/architecture';
import type { State } from '../../x86/state';
import type { KernelSymbols } from '../kernel/kernel-symbols';
import { variablesOf } from '../kernel/variables';

const MAX_TOKENS = 200;

/** From the loosest to the tightest. As in QEMU, the bitwise ones bind more tightly than a sum. */
const OPERATORS: Readonly<Partial<Record<string, (left: bigint, right: bigint) => bigint>>>[] = [
  { '+': (a, b) => a + b, '-': (a, b) => a - b },
  { '&': (a, b) => a & b, '|': (a, b) => a | b, '^': (a, b) => a ^ b },
  { '*': (a, b) => a * b, '/': (a, b) => a / divisor(b), '%': (a, b) => a % divisor(b) },
];

/** The 64-bit value of a monitor's expression, such as `$rsp + 0x10`. */
export function evaluate(text: string, state: State, symbols?: KernelSymbols): bigint {
  const tokens = text.match(/\$?\w+|\S/g) ?? [];
  if (tokens.length > MAX_TOKENS) throw new OsdevError(`An expression has at most ${MAX_TOKENS} parts.`);
  const confused = () => new OsdevError(`"${text}" is not an expression of numbers and registers, such as $rsp + 8.`);

  const binary = (level: number): bigint => {
    if (level === OPERATORS.length) return unary();
    let value = binary(level + 1);
    for (let apply; tokens[0]?.length === 1 && (apply = OPERATORS[level][tokens[0]]);) {
      tokens.shift();
      value = BigInt.asIntN(64, apply(value, binary(level + 1)));
    }
    return value;
  };
  const unary = (): bigint => {
    const token = tokens.shift() ?? '';
    if (token === '-') return -unary();
    if (token === '~') return ~unary();
    if (token.startsWith('$')) return registerNamed(token.slice(1).toUpperCase(), state);
    if (/^(0x[\da-f]+|0[0-7]*|[1-9]\d*)$/i.test(token)) return BigInt(token.replace(/^0(?=\d)/, '0o'));
    const named = symbols && [...symbols.functions, ...variablesOf(symbols)].find(({ name }) => name === token);
    if (named) return named.start;
    const inner = token === '(' ? binary(0) : undefined;
    if (inner === undefined || tokens.shift() !== ')') throw confused();
    return inner;
  };

  const value = binary(0);
  if (tokens.length > 0) throw confused();
  return BigInt.asUintN(64, value);
}

/** As in QEMU, `$eax` is the whole of RAX. */
function registerNamed(written: string, state: State): bigint {
  const name = written.replace(/^E(?=..$|FLAGS)/, 'R');
  const { rip: RIP, codeAddress: PC, rflags: RFLAGS, cr0, cr2: CR2, cr3: CR3, cr4: CR4 } = state;
  const others = { RIP, PC, RFLAGS, CR0: cr0 >>> 0, CR2, CR3, CR4 };
  const find = <Value>(table: Record<string, Value>) =>
    /^[A-Z]/.test(name) && Object.hasOwn(table, name) ? table[name] : undefined;
  const [general, segment] = [find(Reg), find(Seg)];
  if (typeof general === 'number') return state.register(general);
  const value = typeof segment === 'number' ? state.selector(segment) : find(others);
  if (value === undefined) throw new OsdevError(`There is no register $${written.toLowerCase()}.`);
  return BigInt(value);
}

function divisor(value: bigint): bigint {
  if (value === 0n) throw new OsdevError('The expression divides by zero.');
  return value;
}
