import { Reg } from '../../emulator/x86/architecture';
import { Exception, Mxcsr } from '../../emulator/x86/float/control-bits';
import type { Random } from '../support/random';
import { edgeFloat, fill, floatWithin, hideVendorFields, Saved, writeNumber } from './float-values';
import { type Case, edgeValue, MEMORY, MEMORY_SIZE, type Trial } from './oracle';

const words = (text: string) => text.trim().split(/\s+/);

/** The registers that the cases use, 0 to 3 and 9 with any upper halves, and the memory around RBP. */
export const vectorsOf = ({ fxsave, memory }: Trial) => [
  ...[Saved.xmm, Saved.ymmUpper].flatMap((at) => [fxsave.subarray(at, at + 64), fxsave.subarray(at + 144, at + 160)]),
  memory.subarray(48, 96),
];

export function prepareIntegers(trial: Trial, random: Random): void {
  const bits = random.pick([8, 16, 32, 64]);
  const top = 1n << BigInt(bits - 1);
  const few = [0n, 1n, -1n, top, top - 1n, edgeValue(random)];
  const lane = random.below(3) ? () => random.pick(few) : () => random.bits(bits);
  for (const bytes of [...vectorsOf(trial), trial.fxsave.subarray(Saved.st, Saved.xmm)]) fill(bytes, bits, lane);
  trial.fxsave.writeUInt16LE(random.below(8) << 11, Saved.status);
  trial.fxsave[Saved.tags] = random.below(256);
}

function cases(codes: string[], prepare: Case['prepare'] = prepareIntegers): Case[] {
  return codes.map((code) => ({ code, prepare, hide: hideVendorFields }));
}

export const forms = (names: string, ...operands: string[]) =>
  words(names).flatMap((name) => operands.map((each) => `${name} ${each}`));
export const withImmediates = (codes: string[], immediates: number[]) =>
  codes.flatMap((code) => immediates.map((immediate) => `${code}, ${immediate}`));

const XMM = ['xmm1, xmm2', 'xmm9, [rbp]'];
const MMX = ['mm0, mm1', 'mm7, [rbp - 3]'];
const IMMEDIATES = [0, 1, 0x1b, 0x4e, 0x96, 0xe5, 0xff];
const COUNTS = [0, 1, 7, 8, 9, 15, 16, 17, 31, 32, 63, 64, 255];
const SHIFTS = 'psllw pslld psllq psrlw psrld psrlq psraw psrad';

const integers = cases([
  ...forms(
    `paddb paddw paddd paddq paddsb paddsw paddusb paddusw psubb psubw psubd psubq psubsb psubsw psubusb psubusw
     pand pandn por pxor pcmpeqb pcmpeqw pcmpeqd pcmpgtb pcmpgtw pcmpgtd pminub pmaxub pminsw pmaxsw pavgb pavgw
     pmullw pmulhw pmulhuw pmulhrsw pmuludq pmaddwd pmaddubsw psadbw phaddw phaddd phaddsw phsubw phsubd phsubsw
     psignb psignw psignd pabsb pabsw pabsd pshufb packsswb packssdw packuswb ${SHIFTS}
     punpcklbw punpcklwd punpckldq punpckhbw punpckhwd punpckhdq`,
    ...XMM,
    ...MMX,
  ),
  ...forms(
    `andps andpd andnps andnpd orps orpd xorps xorpd ptest pcmpeqq pcmpgtq pminsb pminsd pminuw pminud pmaxsb pmaxsd
     pmaxuw pmaxud pmulld pmuldq phminposuw packusdw punpcklqdq punpckhqdq unpcklps unpcklpd unpckhps unpckhpd
     pmovsxbw pmovsxbd pmovsxbq pmovsxwd pmovsxwq pmovsxdq pmovzxbw pmovzxbd pmovzxbq pmovzxwd pmovzxwq pmovzxdq
     pblendvb blendvps blendvpd movsldup movshdup movddup`,
    ...XMM,
  ),
  ...withImmediates(forms('pshufd pshuflw pshufhw shufps shufpd pblendw blendps blendpd mpsadbw', XMM[0]), IMMEDIATES),
  ...withImmediates(forms('pshufw', ...MMX), IMMEDIATES),
  ...withImmediates(
    [...forms(SHIFTS, 'xmm1', 'mm1'), ...forms('pslldq psrldq', 'xmm1'), ...forms('palignr', XMM[0], MMX[0])],
    COUNTS,
  ),
  ...words(SHIFTS).flatMap((name) => [
    `movzx eax, al; shr eax, 2; movd xmm2, eax; ${name} xmm1, xmm2; cmp eax, eax`,
    `movzx eax, al; shr eax, 2; movd mm2, eax; ${name} mm1, mm2; cmp eax, eax`,
  ]),
  ...forms('crc32', 'eax, bh', 'eax, bx', 'eax, ebx', 'rax, bl', 'rax, rbx', 'eax, dword ptr [rbp - 1]'),
  ...forms('paddb ptest pshufb addps cvtps2dq', 'xmm1, [rbp + 8]'),
]);

const moves = [
  ...cases([
    ...forms(
      'movaps movapd movdqa movups movupd movdqu movss movsd movq',
      ...XMM,
      '{store} xmm1, xmm2',
      'xmm1, [rbp - 4]',
      '[rbp], xmm1',
      '[rbp - 3], xmm1',
    ).map((code) => code.replace(/(\w+) \{store\}/, '{store} $1')),
    ...forms('movlps movlpd movhps movhpd movd', 'xmm1, [rbp - 3]', '[rbp - 3], xmm1'),
    ...forms('movhlps movlhps', 'xmm1, xmm2', 'xmm1, xmm1'),
    ...forms('movntps movntpd movntdq', '[rbp], xmm1', '[rbp + 4], xmm1'),
    ...forms('movntdqa lddqu', 'xmm1, [rbp]', 'xmm1, [rbp - 5]'),
    ...forms('movd', 'xmm1, eax', 'eax, xmm1', 'mm1, eax', 'eax, mm1', 'mm1, [rbp]', '[rbp], mm1'),
    ...forms('movq', 'xmm1, rax', 'rax, xmm1', 'mm1, rax', 'rax, mm1', ...MMX, '[rbp - 1], mm1'),
    ...['movntq [rbp], mm1', 'movq2dq xmm1, mm1', 'movdq2q mm1, xmm1', 'pmovmskb eax, mm1', 'movd mm1, eax; emms'],
    ...forms('pmovmskb movmskps movmskpd', 'eax, xmm1'),
    ...['maskmovq mm0, mm1', 'maskmovdqu xmm1, xmm2'].map((code) => `lea rdi, [rbp - 3]; ${code}`),
    ...withImmediates(
      [
        ...forms('pextrb pextrw pextrd extractps', 'eax, xmm1', '[rbp - 1], xmm1'),
        ...forms('pinsrb pinsrw pinsrd', 'xmm1, eax', 'xmm1, [rbp - 1]'),
        ...['pextrq rax, xmm1', 'pinsrq xmm1, rax', 'pextrw eax, mm1', 'pinsrw mm1, eax'],
        ...forms('insertps', ...XMM),
      ],
      IMMEDIATES,
    ),
    ...['stmxcsr [rbp]', 'movzx eax, ax; mov [rbp], eax; ldmxcsr [rbp]', 'mov dword ptr [rbp], 1 << 20; ldmxcsr [rbp]'],
    ...forms('fxsave fxrstor', `[${MEMORY + 8}]`),
  ]),
  ...cases(['movaps xmm1, [ebp]; paddw xmm1, xmm2; movd eax, xmm1']).map((each): Case => ({ ...each, bits: 32 })),
];

export function prepareStrings(trial: Trial, random: Random): void {
  const bits = random.pick([8, 16]);
  const alphabet = [0x41n, 0x42n, 0x7fn, -2n].slice(random.below(3));
  for (const bytes of vectorsOf(trial)) fill(bytes, bits, () => (random.below(14) ? random.pick(alphabet) : 0n));
  for (const length of [Reg.RAX, Reg.RDX]) if (random.below(4)) trial.set(length, random.below(37) - 18);
}

const EVERY_CONTROL = Array.from({ length: 128 }, (_, control) => control);

const strings = cases(
  [
    ...withImmediates(forms('pcmpestri pcmpestrm pcmpistri pcmpistrm', XMM[0]), EVERY_CONTROL),
    ...withImmediates(forms('pcmpestriq pcmpestrmq pcmpistri', 'xmm1, [rbp - 3]'), [0, 0x0c, 0x79]),
  ],
  prepareStrings,
);

/** Half of the trials have ordinary numbers and MXCSR as programs leave it, which translated code handles itself. */
export function prepareFloats(bits: 32 | 64, { nans = true } = {}): Case['prepare'] {
  return (trial, random) => {
    const ordinary = () => floatWithin(random, bits, -3, random.pick([3, 3, 34, 65]));
    const edge = (): bigint => {
      const value = edgeFloat(random, bits);
      const isNan = BigInt.asUintN(bits - 1, value) > (bits === 32 ? 0xffn << 23n : 0x7ffn << 52n);
      return isNan && !nans ? edge() : value;
    };
    const few = Array.from({ length: random.pick([2, 6]) }, random.below(2) ? ordinary : edge);
    for (const bytes of vectorsOf(trial)) fill(bytes, bits, () => random.pick(few));
    writeNumber(trial.fxsave, Saved.st + 16, 64, edgeValue(random));
    const usual = Mxcsr.Default | random.pick([0, Exception.Precision]);
    const masked = Mxcsr.Default | (random.below(2 ** 16) & ~Exception.All);
    trial.fxsave.writeUInt32LE(random.pick([usual, usual, usual, masked, masked, random.below(2 ** 16)]), Saved.mxcsr);
  };
}

/** The manuals leave open whether a fault switches to MMX, and whether an unmasked overflow is also inexact. */
export function hideFloat(after: Trial): void {
  hideVendorFields(after);
  if (after.fault === undefined) return;
  after.fxsave[Saved.tags] = 0;
  if (after.fxsave[Saved.mxcsr] & (Exception.Overflow | Exception.Underflow)) {
    after.fxsave[Saved.mxcsr] &= ~Exception.Precision;
  }
}

function floats(bits: 32 | 64): Case[] {
  const letter = bits === 32 ? 's' : 'd';
  const both = (names: string) =>
    words(names)
      .map((name) => `${name}p${letter} ${name}s${letter}`)
      .join(' ');
  const toInteger = (shape: string) => `cvt${shape} cvtt${shape}`;
  return [
    ...cases(
      [
        ...forms(both('add sub mul div sqrt min max'), ...XMM),
        ...forms(`addsubp${letter} comis${letter} ucomis${letter}`, ...XMM),
        ...withImmediates(forms(both('cmp'), XMM[0]), [0, 1, 2, 3, 4, 5, 6, 7]),
        ...withImmediates(forms(both('round'), XMM[0]), [0, 1, 2, 3, 4, 8, 11, 13]),
        ...forms(bits === 32 ? 'cvtps2pd cvtss2sd cvtdq2ps cvtdq2pd' : 'cvtpd2ps cvtsd2ss', ...XMM),
        ...forms(toInteger(`p${letter}2dq`), ...XMM),
        ...forms(toInteger(`p${letter}2pi`), 'mm1, xmm2'),
        ...forms(toInteger(`s${letter}2si`), 'eax, xmm2', 'rax, xmm2', 'rax, [rbp]'),
        ...forms(`cvtsi2s${letter}`, 'xmm1, eax', 'xmm1, rax', 'xmm1, qword ptr [rbp - 1]'),
        `cvtpi2p${letter} xmm1, mm1`,
        `muls${letter} xmm1, xmm2; cmp eax, ebx; adds${letter} xmm1, xmm1; setl cl; divp${letter} xmm1, xmm2`,
      ],
      prepareFloats(bits),
    ),
    // Which of several NaNs these give is the processor's choice.
    ...cases(forms(`haddp${letter} hsubp${letter}`, ...XMM), prepareFloats(bits, { nans: false })),
    ...cases(withImmediates([`dpp${letter} xmm1, xmm2`], [0xff, 0x31, 0x72, 0x1e, 0x0f]), (trial, random) => {
      prepareFloats(bits, { nans: false })?.(trial, random);
      trial.fxsave.writeUInt32LE(trial.fxsave.readUInt32LE(Saved.mxcsr) | Mxcsr.Default, Saved.mxcsr);
    }),
  ].map((each) => ({ ...each, hide: hideFloat }));
}

/** The architecture's bound is a relative error of 1.5 × 2 ** -12, and lets a result near underflow be 0. */
export function tolerateApproximation(host: Trial, emulator: Trial): void {
  const starts = [Saved.xmm + 16, Saved.ymmUpper + 16].filter((start) => start < host.fxsave.length);
  for (const at of starts.flatMap((start) => [start, start + 4, start + 8, start + 12])) {
    const [theirs, ours] = [host, emulator].map(({ fxsave }) => fxsave.readFloatLE(at));
    const bothTiny = theirs * ours === 0 && theirs !== ours && Math.abs(theirs + ours) < 1.001 * 2 ** -126;
    if (Math.abs(theirs / ours - 1) <= 1.5 * 2 ** -12 || bothTiny) host.fxsave.copy(emulator.fxsave, at, at, at + 4);
  }
}

const approximations = cases(forms('rcpps rcpss rsqrtps rsqrtss', XMM[0]), prepareFloats(32)).map((each) => ({
  ...each,
  tolerate: tolerateApproximation,
}));

/** Numbers of any length, so that results are as often exact as not, with the precision flag still clear. */
function nearlyExact(bits: 32 | 64): Case[] {
  const letter = bits === 32 ? 's' : 'd';
  const precision = bits === 32 ? 24 : 53;
  const scalar = words('add sub mul div sqrt').map((name) => `${name}s${letter} xmm1, xmm2`);
  const codes = [
    ...scalar,
    `mulp${letter} xmm1, xmm2`,
    `muls${letter} xmm1, xmm2; ldmxcsr [rbp]; divs${letter} xmm1, xmm2`,
    `muls${letter} xmm1, xmm1; ldmxcsr [rbp]; sqrts${letter} xmm1, xmm1`,
    ...forms(`cvtsi2s${letter}`, 'xmm1, eax', 'xmm1, rax'),
  ];
  return cases(codes, (trial, random) => {
    const shortened = (value: bigint) => value & -(1n << BigInt(random.below(precision)));
    const power = random.pick([0, 0, 0, bits === 32 ? -61 : -509]);
    const number = () => shortened(floatWithin(random, bits, power - 3, power + 3) ^ random.bits(precision - 1));
    for (const bytes of vectorsOf(trial))
      fill(bytes, bits, () => (random.below(20) ? number() : edgeFloat(random, bits)));
    trial.memory.writeUInt32LE(Mxcsr.Default, MEMORY_SIZE / 2);
    trial.fxsave.writeUInt32LE(Mxcsr.Default, Saved.mxcsr);
  }).map((each) => ({ ...each, hide: hideFloat }));
}

export const vectorCases = {
  'packed integers': integers,
  'vector moves': moves,
  'string comparisons': strings,
  singles: [...floats(32), ...approximations],
  doubles: floats(64),
  'whether a result is exact': [...nearlyExact(32), ...nearlyExact(64)],
};
