import { Exception, X87Status } from '../../emulator/x86/float/control-bits';
import { fromInteger, infinity } from '../../emulator/x86/float/float';
import { DOUBLE, EXTENDED, type Format, SINGLE } from '../../emulator/x86/float/formats';
import { Random } from '../support/random';
import { edgeFloat, floatWithin, hideVendorFields, Saved, writeNumber } from './float-values';
import { type Case, edgeValue, MEMORY_SIZE, type Trial } from './oracle';

const { C0, C1, C2, C3 } = X87Status;
const words = (text: string) => text.trim().split(/\s+/);
const forms = (names: string, ...operands: string[]) =>
  words(names).flatMap((name) => operands.map((each) => `${name} ${each}`));

/** The memory operand, which crosses a page. */
const OPERAND = MEMORY_SIZE / 2 - 1;
const [WORD, DWORD, QWORD, TBYTE] = words('word dword qword tbyte').map((size) => `${size} ptr [rbp - 1]`);

const setRegister = ({ fxsave }: Trial, index: number, value: bigint) =>
  writeNumber(fxsave, Saved.st + 16 * index, 80, value);
const statusOf = ({ fxsave }: Trial) => fxsave.readUInt16LE(Saved.status);
const clearStatus = (trial: Trial, bits: number) => trial.fxsave.writeUInt16LE(statusOf(trial) & ~bits, Saved.status);

/** Mostly a stack of four with all exceptions masked; at times one of any depth, or any masks. */
function prepare(trial: Trial, random: Random): void {
  const { fxsave, memory } = trial;
  const top = random.below(8);
  const value = random.below(3) ? () => edgeFloat(random, 80) : () => floatWithin(random, 80, -3, random.pick([3, 66]));
  const few = Array.from({ length: 4 }, value);
  for (let index = 0; index < 8; index++) setRegister(trial, index, random.pick(few));
  const masks = random.below(4) ? Exception.All : random.below(64);
  fxsave.writeUInt16LE((random.below(4) << 10) | (random.pick([0, 2, 3, 3]) << 8) | masks, Saved.control);
  fxsave.writeUInt16LE((top << X87Status.TopShift) | (random.below(2 ** 16) & X87Status.Conditions), Saved.status);
  const used = (2 ** (random.below(6) ? 4 : random.below(9)) - 1) << top;
  fxsave[Saved.tags] = used | (used >> 8);
  const bits = random.pick([32, 64, 80] as const);
  writeNumber(memory, OPERAND, bits, random.below(4) ? edgeFloat(random, bits) : edgeValue(random));
}

/** `undefinedCodes` are the condition codes that the instructions leave undefined. */
function cases(codes: string[], undefinedCodes: number, more: Partial<Case> = {}): Case[] {
  return codes.map((code) => ({
    code,
    ...more,
    prepare(trial, random) {
      prepare(trial, random);
      more.prepare?.(trial, random);
    },
    hide(after, before) {
      hideVendorFields(after);
      more.hide?.(after, before);
      clearStatus(after, undefinedCodes);
      hideUnmaskedDetails(after);
    },
  }));
}

/** What the manuals leave open, or do not agree on, about an instruction that meets an unmasked exception. */
function hideUnmaskedDetails(after: Trial): void {
  const unmasked = statusOf(after) & ~after.fxsave[Saved.control] & Exception.All;
  if (unmasked & (Exception.Overflow | Exception.Underflow)) clearStatus(after, Exception.Precision | C1);
  if (!(unmasked & Exception.OfOperands)) return;
  clearStatus(after, X87Status.Conditions);
  after.flags = 0;
}

const BUT_C1 = C0 | C2 | C3;
const ALL = X87Status.Conditions;

function prepareDecimal({ memory }: Trial, random: Random): void {
  const digits = (random.bits(1 + random.below(64)) % 10n ** 18n).toString();
  writeNumber(memory, OPERAND, 80, (random.bits(1) << 79n) | BigInt(`0x${digits}`));
}

const moves = [
  ...cases(
    [
      ...forms('fld fstp', DWORD, QWORD, TBYTE, 'st(0)', 'st(2)'),
      ...forms('fst', DWORD, QWORD, 'st(5)'),
      ...forms('fild fistp fisttp', WORD, DWORD, QWORD),
      ...forms('fist', WORD, DWORD),
      ...words('fldz fld1 fldpi fldl2t fldl2e fldlg2 fldln2 fchs fabs fincstp fdecstp fxch'),
      `fbstp ${TBYTE}`,
    ],
    BUT_C1,
  ),
  ...cases([`fbld ${TBYTE}`], BUT_C1, { prepare: prepareDecimal }),
  ...cases(
    [
      ...forms('fcmovb fcmove fcmovbe fcmovu fcmovnb fcmovne fcmovnbe fcmovnu', 'st, st(1)'),
      ...forms('ffree ffreep', 'st(1)'),
      'fnop',
    ],
    ALL,
  ),
];

/** How far a partial remainder gets is the processor's choice, so it is repeated until it is complete. */
const completeRemainder = (name: string) => `1: ${name}; fnstsw ax; test ah, 4; jnz 1b; xor eax, eax; cmp eax, eax`;

const arithmetic = [
  ...cases(
    [
      ...forms('fadd fsub fsubr fmul fdiv fdivr', 'st, st(1)', 'st(1), st', DWORD, QWORD),
      ...forms('faddp fsubp fsubrp fmulp fdivp fdivrp', 'st(1), st'),
      ...forms('fiadd fisub fisubr fimul fidiv fidivr', WORD, DWORD),
      ...words('fsqrt frndint fxtract'),
    ],
    BUT_C1,
  ),
  ...cases(['fscale'], BUT_C1, { prepare: ({ fxsave }) => void (fxsave[Saved.control] |= Exception.Underflow) }),
  ...cases(words('fprem fprem1').map(completeRemainder), 0, {
    prepare: ({ fxsave }) => void (fxsave[Saved.control] |= Exception.All),
    hide: (after) => void (after.fxsave.readUInt16LE(Saved.st + 8) % 0x8000 === 0x7fff && clearStatus(after, ALL)),
  }),
];

const comparisons = [
  ...cases(
    [
      ...forms('fcom fcomp', 'st(1)', DWORD, QWORD),
      ...forms('ficom ficomp', WORD, DWORD),
      ...forms('fucom fucomp', 'st(1)'),
      ...words('fcompp fucompp ftst fxam'),
    ],
    0,
  ),
  ...cases(forms('fcomi fcomip fucomi fucomip', 'st, st(1)'), C1),
];

const AREA = '[rbp - 56]';

/** Of the pointers to the last instruction and its operand, processors keep different parts. */
const hidePointers = (fieldSize: number) => (after: Trial) =>
  void after.memory.fill(0, 8 + 3 * fieldSize, 8 + 7 * fieldSize);

const control = [
  ...cases(['fnstsw ax', `fnstsw ${WORD}`, `fnstcw ${WORD}`, `fldcw ${WORD}`, 'fnclex', 'fwait'], ALL),
  ...cases(['fninit', `fldenv ${AREA}`, `frstor ${AREA}`, `data16 fldenv ${AREA}`, `data16 frstor ${AREA}`], 0),
  ...cases(forms('fnstenv fnsave', AREA), ALL, { hide: hidePointers(4) }),
  ...cases([`data16 fnstenv ${AREA}`, `data16 fnsave ${AREA}`], ALL, { hide: hidePointers(2) }),
  ...cases(
    ['fwait', 'fld1', 'paddb mm0, mm1', 'emms', 'fnclex; fwait', 'addps xmm1, xmm2'].map(
      (next) => `fdiv st, st(1); ${next}`,
    ),
    BUT_C1,
    { prepare: ({ fxsave }, random) => void (fxsave[Saved.control] = random.below(64)) },
  ),
];

/** The place of a finite 80-bit number among all of its sign. */
function rank(fxsave: Buffer, at: number): bigint {
  return (BigInt(fxsave.readUInt16LE(at + 8)) << 63n) | BigInt.asUintN(63, fxsave.readBigUInt64LE(at));
}

/** Processors promise 1 ulp, and 1.5 under directed rounding. Nor need they see that a result is exact. */
function tolerateOneUlp(host: Trial, emulator: Trial): void {
  for (const at of [Saved.st, Saved.st + 16]) {
    const distance = rank(host.fxsave, at) - rank(emulator.fxsave, at);
    if (distance === 1n || distance === -1n) host.fxsave.copy(emulator.fxsave, at, at, at + 10);
  }
  for (const trial of [host, emulator]) clearStatus(trial, Exception.Precision | Exception.Underflow);
}

function transcendental(codes: string, undefinedCodes: number, operand: (random: Random) => bigint): Case[] {
  return cases(words(codes), undefinedCodes, {
    prepare(trial, random) {
      setRegister(trial, 0, operand(random));
      trial.fxsave[Saved.control] |= Exception.Overflow | Exception.Underflow | Exception.Precision;
      trial.fxsave[Saved.control + 1] &= 3;
    },
    tolerate: tolerateOneUlp,
  });
}

/** A number below 2 ** `power`, or else any value that `isAllowed` by its exponent. */
const below = (power: number, isAllowed: (exponent: number) => boolean) => (random: Random) => {
  const edge = edgeFloat(random, 80);
  const exponent = Number((edge >> 64n) & 0x7fffn) - 0x3fff;
  return random.below(2) && isAllowed(exponent) ? edge : floatWithin(random, 80, power - 8, power - 1);
};

const transcendentals = [
  ...transcendental(
    'fsin fcos fsincos fptan',
    C0 | C1 | C3,
    below(4, () => true),
  ),
  ...transcendental(
    'fpatan fyl2x',
    ALL,
    below(4, () => true),
  ),
  ...transcendental(
    'f2xm1',
    ALL,
    below(0, (exponent) => exponent < 0 || exponent === 0x4000),
  ),
  ...transcendental(
    'fyl2xp1',
    ALL,
    below(-2, (exponent) => exponent < -2),
  ),
];

/** Runs of equal bits make for ties, carries and exact results. */
function significandOf(random: Random, precision: number): bigint {
  const run = () => (1n << BigInt(random.below(64))) - 1n;
  const bits = random.pick([random.bits(64), random.bits(64) & ~run(), random.bits(64) | run(), run() ^ run(), ~run()]);
  const last = 1n << BigInt(64 - precision);
  return BigInt.asUintN(64, (bits | (1n << 63n)) & -last);
}

/** A full stack but for one register, of numbers that are mostly normal and near one another, as in most programs. */
function prepareOrdinary(trial: Trial, random: Random): void {
  const { fxsave, memory } = trial;
  const power = random.pick([0, 0, 0, 14, 30, 62, 126, -126, 1022, -1022, 8191, -8191, 16380, -16380]);
  const common = significandOf(random, random.pick([12, 24, 32, 53, 64]));
  const number = (format: Format) => {
    const { bits, precision, maxExponent: bias } = format;
    const sign = random.bits(1) << BigInt(bits - 1);
    if (random.below(12) === 0) return sign;
    if (random.below(24) === 0) return sign | format.encode(infinity(false));
    const offset = random.pick([0, 0, 0, 0, 0, 11, 24, 40, 53, 64, random.below(140)]) + random.below(3) - 1;
    const field = BigInt(Math.max(1, Math.min(2 * bias, bias + power - offset)));
    const significand = random.pick([
      common,
      common ^ random.bits(random.below(63) + 1),
      significandOf(random, random.pick([precision, 1 + random.below(precision)])),
      significandOf(random, precision),
      (((common >> 32n) ** 2n) << BigInt(random.below(2))) | (1n << 63n),
    ]);
    if (bits === 80) return sign | (field << 64n) | BigInt.asUintN(64, significand);
    return sign | (field << BigInt(precision - 1)) | (BigInt.asUintN(63, significand) >> BigInt(64 - precision));
  };
  for (let index = 0; index < 8; index++) setRegister(trial, index, number(EXTENDED));
  const inMemory = [number(SINGLE), number(DOUBLE), edgeValue(random)];
  writeNumber(memory, OPERAND, 64, random.pick(inMemory));
  fxsave[Saved.control] = Exception.All & ~(random.below(8) ? 0 : random.below(64));
  fxsave[Saved.control + 1] = (random.pick([0, 0, 1, 2, 3]) << 2) | random.pick([0, 2, 3, 3]);
  fxsave[Saved.tags] = ~(1 << (((statusOf(trial) >> X87Status.TopShift) + 7) % 8));
}

const ordinary = (codes: string[], undefinedCodes: number) =>
  cases(codes, undefinedCodes, { prepare: prepareOrdinary });

const ordinaryArithmetic = ordinary(
  [
    ...forms('fadd fsub fmul fdiv', 'st, st(1)'),
    ...forms('faddp fsubrp fdivrp', 'st(3), st'),
    'fabs; fsqrt',
    'frndint',
  ],
  BUT_C1,
);

/** Where one last bit decides a tie: numbers at or beside a power of two, which overlap wholly, barely or not at all. */
const ties = cases([...forms('fadd fsub', 'st, st(1)'), completeRemainder('fprem1')], BUT_C1, {
  prepare(trial, random) {
    prepareOrdinary(trial, random);
    trial.fxsave[Saved.control] |= Exception.All;
    [0, random.pick([-1, 0, 1, 2, 63, 64, 65, 66, 127, 128])].forEach((gap, index) => {
      const fraction = random.pick([0n, 1n, 1n << 62n, (1n << 63n) - 1n]);
      setRegister(trial, index, (random.bits(1) << 79n) | EXTENDED.encode(fromInteger(1n, -gap)) | fraction);
    });
  },
});

const ordinaryConversions = ordinary(
  [...forms('fld fstp fsubr fmul', DWORD, QWORD), ...forms('fild fistp fisttp', WORD, DWORD, QWORD), `fidiv ${DWORD}`],
  BUT_C1,
);

const ordinaryOthers = [
  ...ordinary(['fcom st(1)', 'fucompp', `fcomp ${DWORD}`, 'ftst', 'fxam'], 0),
  ...ordinary(['fcomip st, st(2)', 'fucomi st, st(1); fcmovb st, st(1)'], ALL),
  ...ordinary(['fxtract', 'fxch st(3); fchs; fst st(7); fstp st(2)'], BUT_C1),
  ...cases(['fscale', ...words('fprem fprem1').map(completeRemainder)], 0, {
    prepare(trial, random) {
      prepareOrdinary(trial, random);
      trial.fxsave[Saved.control] |= Exception.All;
    },
    hide: (after) => void (after.fxsave.readUInt16LE(Saved.st + 8) % 0x8000 === 0x7fff && clearStatus(after, ALL)),
  }),
];

/** Runs of instructions, over which translated code keeps count of the stack. Many of them overflow or empty it. */
function sequences(): Case[] {
  const random = new Random(87);
  const steps = [
    ...forms('fld fst fstp fxch ffree ffreep fcomp', 'st(0)', 'st(1)', 'st(3)', 'st(7)'),
    ...forms('faddp fmulp fdivrp', 'st(1), st', 'st(2), st'),
    ...forms('fld fstp fsub', DWORD, QWORD),
    ...words('fld1 fldz fld1 fldz fcompp fincstp fdecstp fxtract fchs emms fninit fnclex'),
    'fcmovb st, st(2)',
    'fucomip st, st(1)',
    'movq mm1, mm2',
  ];
  const codes = Array.from({ length: 300 }, () => Array.from({ length: 8 }, () => random.pick(steps)).join('; '));
  return cases(codes, ALL, {
    prepare(trial, dice) {
      prepareOrdinary(trial, dice);
      trial.fxsave[Saved.control] |= Exception.All;
      trial.fxsave[Saved.tags] &= dice.pick([0xff, 0x3f, 0x0f, dice.below(256)]);
    },
  });
}

export const x87Cases = {
  'x87 moves': moves,
  'x87 arithmetic': arithmetic,
  'x87 comparisons': comparisons,
  'x87 control': control,
  'x87 transcendentals': transcendentals,
  'x87 arithmetic of ordinary numbers': ordinaryArithmetic,
  'x87 ties': ties,
  'x87 sequences': sequences(),
  'x87 conversions of ordinary numbers': ordinaryConversions,
  'x87 comparisons and reductions of ordinary numbers': ordinaryOthers,
};
