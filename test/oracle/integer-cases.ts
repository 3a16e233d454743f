import { Flag, Reg } from '../../emulator/x86/architecture';
import type { Random } from '../support/random';
import { type Case, MEMORY, MEMORY_SIZE, type Trial } from './oracle';

const { CF, PF, AF, ZF, SF, OF, Status } = Flag;
const words = (text: string) => text.split(' ');
const CONDITIONS = words('o no b ae e ne be a s ns p np l ge le g');

/** For each size: the accumulator, three other registers that are not CL, operands in memory, and immediates. */
const SIZES = [
  { bits: 8, suffix: 'b', pointer: 'byte', registers: words('al bh dl ah'), immediates: [0, 1, 0x7f, -0x80, -1] },
  { bits: 16, suffix: 'w', pointer: 'word', registers: words('ax bx dx r9w'), immediates: [1, -2, 0x7fff, -0x8000] },
  {
    bits: 32,
    suffix: 'd',
    pointer: 'dword',
    registers: words('eax ebx edx r9d'),
    immediates: [1, -2, 0x7fffffff, -0x80000000],
  },
  {
    bits: 64,
    suffix: 'q',
    pointer: 'qword',
    registers: words('rax rbx rdx r9'),
    immediates: [1, -2, 0x7fffffff, -0x80000000],
  },
].map((size) => ({ ...size, memory: [`${size.pointer} ptr [rbp + 8]`, `${size.pointer} ptr [rbp - 1]`] }));
type Size = (typeof SIZES)[number];
const WIDE = SIZES.slice(1);

function without(flags: number): Pick<Case, 'hide'> {
  return { hide: (after) => void (after.flags &= ~flags) };
}

const destinations = ({ registers, memory }: Size) => [registers[0], registers[1], ...memory];

function pairs(size: Size): string[] {
  const [a, b, c, d] = size.registers;
  const [aligned, crossing] = size.memory;
  const immediates = size.immediates.flatMap((value, index) => [
    `${a}, ${value}`,
    `${index % 2 ? b : aligned}, ${value}`,
  ]);
  return [
    `${a}, ${b}`,
    `${d}, ${c}`,
    `${b}, ${b}`,
    `${a}, ${d}`,
    `${b}, ${crossing}`,
    `${aligned}, ${c}`,
    `${crossing}, ${a}`,
    ...immediates,
  ];
}

const arithmetic = SIZES.flatMap((size): Case[] => [
  ...words('add adc sub sbb cmp mov').flatMap((name) =>
    pairs(size).map((operands) => ({ code: `${name} ${operands}` })),
  ),
  ...words('and or xor test').flatMap((name) =>
    pairs(size).map((operands) => ({ code: `${name} ${operands}`, ...without(AF) })),
  ),
  ...words('inc dec neg not').flatMap((name) => destinations(size).map((operand) => ({ code: `${name} ${operand}` }))),
  ...words('xchg xadd cmpxchg').flatMap((name) =>
    destinations(size).map((operand) => ({ code: `${name} ${operand}, ${size.registers[2]}` })),
  ),
  ...words('xchg xadd cmpxchg').map((name) => ({ code: `${name} ${size.registers[1]}, ${size.registers[1]}` })),
  { code: `lock xadd ${size.memory[0]}, ${size.registers[0]}` },
]);

/** Most random dividends overflow, so two trials in three get one that mostly does not. */
function plausibleDividend({ bits }: Size, signed: boolean): Case['prepare'] {
  return (trial, random) => {
    const small = random.pick([0n, signed ? -1n : 0n, random.bits(1 + random.below(bits - 1))]);
    if (random.below(3) === 0) return;
    if (bits === 8) trial.set(Reg.RAX, (trial.get(Reg.RAX) & ~0xff00n) | ((small & 0xffn) << 8n));
    else trial.set(Reg.RDX, small);
    if (random.below(2)) trial.set(Reg.RBX, random.bits(64));
  };
}

const multiplication: Case[] = [
  ...SIZES.flatMap((size) =>
    [...destinations(size), size.registers[2]].flatMap((operand) => [
      ...words('mul imul').map((name) => ({ code: `${name} ${operand}`, ...without(SF | ZF | AF | PF) })),
      ...words('div idiv').map((name) => ({
        code: `${name} ${operand}`,
        prepare: plausibleDividend(size, name === 'idiv'),
        ...without(Status),
      })),
    ]),
  ),
  ...WIDE.flatMap(({ registers: [a, b], memory, immediates }) =>
    [`${a}, ${b}`, `${b}, ${b}`, `${a}, ${memory[1]}`, ...immediates.map((value) => `${a}, ${b}, ${value}`)].map(
      (operands) => ({
        code: `imul ${operands}`,
        ...without(SF | ZF | AF | PF),
      }),
    ),
  ),
];

function shift(name: string, { bits }: Size, operands: string, count: number | 'cl'): Case {
  const isDouble = name.length === 4;
  return {
    code: `${name} ${operands}, ${count}`,
    prepare(trial, random) {
      // A double shift by more than the operand's size is undefined.
      const limit = isDouble && bits === 16 ? 17 : random.pick([3, bits + 3, 256]);
      trial.set(Reg.RCX, (trial.get(Reg.RCX) & ~0xffn) | BigInt(random.below(limit)));
    },
    hide(after, before) {
      const places = (count === 'cl' ? Number(before.get(Reg.RCX) & 0xffn) : count) & (bits === 64 ? 63 : 31);
      if (places > 1) after.flags &= ~OF;
      if (places > 0 && name.startsWith('s')) after.flags &= ~(AF | (places >= bits && name !== 'sar' ? CF : 0));
    },
  };
}

const shifts = SIZES.flatMap((size) =>
  ([0, 1, 2, size.bits - 1, size.bits, size.bits + 1, 'cl'] as const).flatMap((count) =>
    [size.registers[1], size.memory[1]].flatMap((operand) => [
      ...words('shl shr sar rol ror rcl rcr').map((name) => shift(name, size, operand, count)),
      ...(size.bits === 8 || count === 17 ? [] : words('shld shrd')).map((name) =>
        shift(name, size, `${operand}, ${size.registers[2]}`, count),
      ),
    ]),
  ),
);

const nearbyBit = (trial: Trial, random: Random) => trial.set(Reg.RDX, random.below(640) - 320);

const bitOperations = WIDE.flatMap(({ bits, registers: [a, b, c], memory }): Case[] => [
  ...words('bt bts btr btc').flatMap((name) => [
    ...[`${a}, ${b}`, `${a}, 0`, `${b}, ${bits + 3}`, `${memory[0]}, ${2 * bits - 1}`].map((operands) => ({
      code: `${name} ${operands}`,
      ...without(OF | SF | AF | PF),
    })),
    { code: `${name} ${memory[1]}, ${c}`, prepare: nearbyBit, ...without(OF | SF | AF | PF) },
  ]),
  ...words('bsf bsr').flatMap((name) =>
    [b, memory[0]].map((source) => ({
      code: `${name} ${a}, ${source}`,
      hide(after: Trial) {
        after.flags &= ZF;
        if (after.flags) after.set(Reg.RAX, after.get(Reg.RAX) & 0xffffffffn);
      },
    })),
  ),
  ...[b, memory[1]].map((source) => ({ code: `popcnt ${a}, ${source}` })),
  ...(bits > 16 ? [{ code: `bswap ${b}` }] : []),
  ...CONDITIONS.flatMap((condition) => [b, memory[0]].map((source) => ({ code: `cmov${condition} ${a}, ${source}` }))),
]);

const everyCondition = (conditions: string[]) =>
  conditions.map((condition, index) => `set${condition} byte ptr [rbp + ${16 + index}]`).join('; ');

/** Conditions that follow an operation at once are translated from its operands, and not from its flags. */
const conditions: Case[] = [
  { code: everyCondition(CONDITIONS) },
  ...SIZES.flatMap(({ registers: [a, b] }) => [
    ...[
      ...words('add adc sub sbb cmp and xor').map((name) => `${name} ${a}, ${b}`),
      ...words('inc dec neg').map((name) => `${name} ${a}`),
      ...words('shl sar rol rcr').map((name) => `${name} ${a}, 1`),
    ].flatMap((operation) =>
      ['', `cmp ${b}, ${a};`].map((earlier) => ({
        code: `${earlier} ${operation}; ${everyCondition(CONDITIONS)}`,
        ...without(AF),
      })),
    ),
    { code: `cmp ${a}, ${b}; cmc; ${everyCondition(CONDITIONS)}` },
    { code: `imul ${b}; ${everyCondition(words('o no b ae'))}`, ...without(SF | ZF | AF | PF) },
  ]),
  { code: 'imul rax, rbx; seto cl; inc rdx; setc ch' },
  ...CONDITIONS.map((condition) => ({ code: `j${condition} 1f; not rax; 1:` })),
];

const moves: Case[] = [
  ...words('cbw cwde cdqe cwd cdq cqo clc stc cmc std lahf sahf nop').map((code) => ({ code })),
  ...words('movzx movsx').flatMap((name) =>
    ['ax, bh', 'eax, bh', 'r9, sil', 'edx, bx', 'rdx, word ptr [rbp - 1]', 'r10w, byte ptr [rbp]'].map((operands) => ({
      code: `${name} ${operands}`,
    })),
  ),
  ...[
    'movsxd rax, ebx',
    'movsxd r8, dword ptr [rbp - 2]',
    'movabs r11, 0x8877665544332211',
    `movabs eax, [${MEMORY}]`,
    'mov sil, dil',
    'xchg eax, eax',
    'xchg r8d, eax',
    'movnti [rbp], rax',
  ].map((code) => ({ code })),
  ...words('ax eax rax').flatMap((destination) =>
    ['[rbx + 8 * rdx - 5]', '[ebx + 2 * r9d + 0x7fffffff]', '[4 * rdx - 0x80000000]', '[rip + 100]', '[eip - 3]'].map(
      (address) => ({ code: `lea ${destination}, ${address}` }),
    ),
  ),
  { code: 'lea rbx, [rbp - 64]; and al, 127; xlatb', ...without(AF) },
  ...[
    'cmpxchg8b [rbp - 4]',
    'cmpxchg16b [rbp]',
    'cmpxchg16b [rbp + 8]',
    'mov rax, [rbp]; mov rdx, [rbp + 8]; lock cmpxchg16b [rbp]',
    'mov eax, [rbp]; mov edx, [rbp + 4]; cmpxchg8b [rbp]',
  ].map((code) => ({ code })),
];

const stack: Case[] = [
  ...['rax', 'bx', 'rsp', 'qword ptr [rsp + 8]', 'word ptr [rsp - 7]'].flatMap((operand) => [
    `push ${operand}`,
    `pop ${operand}`,
  ]),
  ...[
    'push -1',
    'push 0x7fffffff',
    'pushw -2',
    'leave',
    'enter 16, 0',
    'enter 8, 1',
    'lea rbp, [rbp + 40]; enter 0, 3',
  ],
  ...[
    'pushfq; and qword ptr [rsp], 0xcd5; cmp eax, eax',
    'and eax, 0xcd5; push rax; popfq',
    'call 1f; jmp 2f; 1: ret 16; 2:',
    'lea rax, [1f]; call rax; 1:',
  ],
  ...words('loop loope loopne').map((name) => `and ecx, 7; inc ecx; 1: add al, 0x40; ${name} 1b`),
  ...[
    'jrcxz 1f; not rax; 1:',
    'jecxz 1f; not rax; 1:',
    'ud2',
    'mov rax, 1 << 60; mov bl, [rax]',
    'stc; mov rax, 1 << 40; add ebx, [rax]',
  ],
].map((code) => ({ code }));

function prepareStrings(trial: Trial, random: Random): void {
  const middle = MEMORY + MEMORY_SIZE / 2;
  trial.set(Reg.RSI, middle + random.below(24) - 12);
  trial.set(Reg.RDI, middle + random.below(24) - 12);
  trial.set(Reg.RCX, random.below(6));
  if (random.below(3) === 0) trial.flags |= Flag.DF;
}

const strings = SIZES.flatMap(({ suffix }) =>
  [
    'movs',
    'stos',
    'lods',
    'cmps',
    'scas',
    'rep movs',
    'rep stos',
    'rep lods',
    'repe cmps',
    'repne cmps',
    'repe scas',
    'repne scas',
    'addr32 rep movs',
  ].map((name): Case => ({ code: name + suffix, prepare: prepareStrings })),
);

const legacy: Case[] = [
  ...words('daa das').map((code) => ({ code, ...without(OF) })),
  ...words('aaa aas').map((code) => ({ code, ...without(OF | SF | ZF | PF) })),
  ...['aam', 'aam 7', 'aad', 'aad 200'].map((code) => ({ code, ...without(OF | AF | CF) })),
  ...[
    'pushad',
    'popad',
    'pushaw',
    'popaw',
    'push esp',
    'pop dword ptr [esp + 4]',
    'enter 4, 2',
    'leave',
    'inc ebx',
    'dec dx',
    'arpl ax, bx',
    '.byte 0xd6',
    'lea eax, [bx + si - 3]',
    'bound eax, [ebp]',
    'jcxz 1f; not eax; 1:',
  ].map((code) => ({ code })),
].map((each) => ({ ...each, bits: 32 }));

export const integerCases = {
  arithmetic,
  multiplication,
  shifts,
  bitOperations,
  conditions,
  moves,
  stack,
  strings,
  legacy,
};

/** Code with jumps in all directions, into and out of loops, whose flags are all defined but AF. */
export function tangledProgram(random: Random): Case {
  const blocks = 2 + random.below(12);
  const instruction = () => {
    const { registers, memory, immediates } = random.pick(SIZES);
    const [a, b] = [random.pick(registers), random.pick(registers)];
    return random.pick([
      `${random.pick(words('add adc sub sbb cmp xor and mov'))} ${random.pick([`${a}, ${b}`, `${a}, ${random.pick(immediates)}`, `${random.pick(memory)}, ${b}`])}`,
      `${random.pick(words('inc dec neg not'))} ${a}`,
      `${random.pick(words('shl shr sar rol ror rcl rcr'))} ${a}, 1`,
      `set${random.pick(CONDITIONS)} bl`,
      `cmov${random.pick(CONDITIONS)} edx, eax`,
      random.pick(['cmc', 'call 99f', 'push rax; pop rdx']),
    ]);
  };
  const block = (number: number) => {
    const target = 1 + random.below(blocks);
    const label = `${target}${target <= number ? 'b' : 'f'}`;
    const jump = random.below(5) ? `j${random.pick(CONDITIONS)}` : 'jmp';
    // RCX counts the backward jumps down, without touching the flags.
    const guarded = target <= number ? `jrcxz 98f; lea rcx, [rcx - 1]; ${jump} ${label}; 98:` : `${jump} ${label}`;
    return `${number}: ${Array.from({ length: random.below(4) }, instruction).join('; ')}; ${guarded}`;
  };
  return {
    code: `${Array.from({ length: blocks }, (_, index) => block(index + 1)).join('\n')}\njmp 100f; 99: adc rbx, rax; ret; 100:`,
    prepare(trial) {
      trial.set(Reg.RCX, 30);
      trial.set(Reg.RSP, MEMORY + 32);
    },
    ...without(AF),
  };
}
