import { Flag, Reg } from '../../emulator/x86/architecture';
import { Exception, Mxcsr } from '../../emulator/x86/float/control-bits';
import type { Random } from '../support/random';
import { fill, floatWithin, hideVendorFields, Saved, writeNumber } from './float-values';
import { type Case, MEMORY, SPARE, type Trial, UNMAPPED } from './oracle';
import {
  forms,
  hideFloat,
  prepareFloats,
  prepareIntegers,
  prepareStrings,
  tolerateApproximation,
  vectorsOf,
  withImmediates,
} from './vector-cases';

function cases(
  codes: string[],
  prepare: Case['prepare'] = prepareIntegers,
  hide: Case['hide'] = hideVendorFields,
): Case[] {
  return codes.map((code) => ({ code, prepare, hide }));
}

const in32Bits = (each: Case): Case => ({ ...each, bits: 32 });

/** The operands in memory are misaligned, and cross a page. */
const TERNARY = ['xmm1, xmm2, xmm3', 'ymm1, ymm2, ymm3', 'ymm9, ymm9, [rbp - 8]'];
const BINARY = ['xmm1, xmm2', 'ymm1, ymm2', 'ymm9, [rbp - 8]'];
const SCALAR = ['xmm1, xmm2, xmm3', 'xmm9, xmm1, [rbp - 8]'];
const IMMEDIATES = [0, 0x1b, 0x4e, 0x96, 0xe5, 0x31, 0x28];
const SHIFTS = 'vpsllw vpslld vpsllq vpsrlw vpsrld vpsrlq vpsraw vpsrad';
const upTo = (count: number) => Array.from({ length: count }, (_, index) => index);

const integers = [
  ...cases([
    ...forms(
      `vpaddb vpaddw vpaddd vpaddq vpaddsb vpaddsw vpaddusb vpaddusw vpsubb vpsubw vpsubd vpsubq vpsubsb vpsubsw vpsubusb
       vpsubusw vpand vpandn vpor vpxor vandps vandnpd vorps vxorpd vpcmpeqb vpcmpeqw vpcmpeqd vpcmpeqq vpcmpgtb vpcmpgtw
       vpcmpgtd vpcmpgtq vpminub vpminuw vpminud vpminsb vpminsw vpminsd vpmaxub vpmaxuw vpmaxud vpmaxsb vpmaxsw vpmaxsd
       vpavgb vpavgw vpmullw vpmulld vpmulhw vpmulhuw vpmulhrsw vpmuldq vpmuludq vpmaddwd vpmaddubsw vpsadbw vphaddw vphaddd
       vphaddsw vphsubw vphsubd vphsubsw vpsignb vpsignw vpsignd vpshufb vpacksswb vpackssdw vpackuswb vpackusdw vpunpcklbw
       vpunpcklwd vpunpckldq vpunpcklqdq vpunpckhbw vpunpckhwd vpunpckhdq vpunpckhqdq vunpcklps vunpckhpd vpermilps vpermilpd`,
      ...TERNARY,
    ),
    ...forms('vpabsb vpabsw vpabsd vptest vtestps vtestpd vmovsldup vmovshdup vmovddup', ...BINARY),
    ...forms('vpermd vpermps', ...TERNARY.slice(1), 'ymm1, ymm2, ymm1'),
    ...forms('vpblendvb vblendvps vblendvpd', ...TERNARY.map((operands) => `${operands}, ${operands[0]}mm0`)),
    ...forms('bw bd bq wd wq dq'.replace(/\w+/g, 'vpmovsx$& vpmovzx$&'), 'xmm1, xmm2', 'ymm1, xmm1', 'ymm9, [rbp - 3]'),
    ...withImmediates(
      forms('vshufps vshufpd vpblendw vpblendd vblendps vblendpd vmpsadbw', ...TERNARY.slice(0, 2)),
      IMMEDIATES,
    ),
    ...withImmediates(forms('vpshufd vpshuflw vpshufhw vpermilps vpermilpd vpermq vpermpd', 'ymm1, ymm2'), IMMEDIATES),
    ...withImmediates(forms('vperm2f128 vperm2i128', 'ymm1, ymm2, ymm1'), [...IMMEDIATES, 0x03, 0x12]),
    ...withImmediates(
      [...forms(`${SHIFTS} vpslldq vpsrldq`, ...BINARY.slice(0, 2)), `vpalignr ${TERNARY[1]}`],
      [0, 5, 17, 64],
    ),
    'vphminposuw xmm1, xmm2',
  ]),
  ...cases(
    [
      ...forms(SHIFTS, 'xmm1, xmm2, xmm3', 'ymm3, ymm2, xmm3'),
      ...forms('vpsllvd vpsllvq vpsrlvd vpsrlvq vpsravd', ...TERNARY),
    ],
    (trial, random) => {
      prepareIntegers(trial, random);
      const bits = random.pick([32, 64, 64, 0]);
      for (const at of bits ? [Saved.xmm, Saved.ymmUpper] : [])
        fill(trial.fxsave.subarray(at + 48, at + 64), bits, () => BigInt(random.below(bits + 4)));
    },
  ),
  ...cases(
    withImmediates(forms('vpcmpestri vpcmpestrm vpcmpistri vpcmpistrm', 'xmm1, [rbp - 3]'), [0, 0x0c, 0x79]),
    prepareStrings,
  ),
];

const moves = [
  ...cases([
    ...forms(
      'vmovaps vmovapd vmovdqa vmovups vmovupd vmovdqu',
      ...BINARY,
      'xmm1, [rbp - 16]',
      'ymm1, [rbp - 16]',
      'ymm1, [rbp]',
      '[rbp], ymm1',
      '[rbp - 16], ymm1',
      '[rbp - 3], xmm1',
    ),
    ...forms('vmovntps vmovntpd vmovntdq', '[rbp], ymm1', '[rbp + 16], ymm1', '[rbp + 16], xmm1'),
    ...forms('vmovntdqa vlddqu', 'ymm1, [rbp]', 'ymm1, [rbp - 16]', 'xmm1, [rbp - 5]'),
    ...forms('vmovss vmovsd', SCALAR[0], 'xmm1, [rbp - 3]', '[rbp - 3], xmm1'),
    ...['vmovss', 'vmovsd'].map((name) => `{store} ${name} ${SCALAR[0]}`),
    ...forms('vmovlps vmovlpd vmovhps vmovhpd', SCALAR[1], '[rbp - 3], xmm1'),
    ...forms('vmovhlps vmovlhps', SCALAR[0]),
    ...forms('vmovd', 'xmm1, eax', 'eax, xmm1', 'xmm1, [rbp]', '[rbp], xmm1'),
    ...forms('vmovq', 'xmm1, rax', 'rax, xmm1', 'xmm1, xmm2', 'xmm1, [rbp]', '[rbp], xmm1'),
    ...forms('vpmovmskb vmovmskps vmovmskpd', 'eax, xmm1', 'eax, ymm1'),
    ...forms(
      'vpbroadcastb vpbroadcastw vpbroadcastd vpbroadcastq vbroadcastss',
      'xmm1, xmm2',
      'ymm1, xmm1',
      'ymm1, [rbp - 1]',
    ),
    ...forms('vbroadcastsd vbroadcastf128 vbroadcasti128', 'ymm1, [rbp - 1]'),
    ...withImmediates(
      [
        ...forms('vinsertf128 vinserti128', 'ymm1, ymm2, xmm1', 'ymm1, ymm2, [rbp - 1]'),
        ...forms('vextractf128 vextracti128', 'xmm1, ymm1', '[rbp - 1], ymm2'),
        ...forms('vpextrb vpextrw vpextrd vextractps', 'eax, xmm1', '[rbp - 1], xmm1'),
        ...forms('vpinsrb vpinsrw vpinsrd', 'xmm1, xmm2, eax', 'xmm1, xmm2, [rbp - 1]'),
        ...['vpextrq rax, xmm1', 'vpinsrq xmm1, xmm2, rax', ...forms('vinsertps', ...SCALAR)],
      ],
      [0x1b, 0x96],
    ),
    ...['vzeroupper', 'vzeroall', 'vstmxcsr [rbp]', 'movzx eax, ax; mov [rbp], eax; vldmxcsr [rbp]'],
    ...['lea rdi, [rbp - 3]; vmaskmovdqu xmm1, xmm2', 'paddb xmm1, xmm2; movaps xmm2, xmm3; movd xmm3, eax'],
  ]),
  ...cases(['vmovups ymm1, [ebp]; vpaddw ymm1, ymm2, ymm1', 'vzeroupper', 'vzeroall']).map(in32Bits),
];

/** Each of these as it is, and with L, W, the top bit of vvvv, or all of vvvv the other way round. */
const ENCODINGS = {
  'vmovd eax, xmm1': [0xe1, 0x79, 0x7e, 0xc8],
  'vmovaps xmm1, xmm2': [0xe1, 0x78, 0x28, 0xca],
  'vmovss xmm1, [rbp]': [0xe1, 0x7a, 0x10, 0x4d, 0],
  'vunpcklps xmm1, xmm0, xmm2': [0xe1, 0x78, 0x14, 0xca],
  'vminss xmm1, xmm0, xmm0': [0xe1, 0x7a, 0x5d, 0xc8],
  vzeroupper: [0xe1, 0x78, 0x77],
  'vbroadcastsd ymm1, xmm2': [0xe2, 0x7d, 0x19, 0xca],
  'vpermd ymm1, ymm0, ymm2': [0xe2, 0x7d, 0x36, 0xca],
  'vextracti128 xmm2, ymm1, 1': [0xe3, 0x7d, 0x39, 0xca, 1],
  'vpblendvb xmm1, xmm0, xmm2, xmm9': [0xe3, 0x79, 0x4c, 0xca, 0x90],
  'vpextrd eax, xmm1, 1': [0xe3, 0x79, 0x16, 0xc8, 1],
  'vphminposuw xmm1, xmm2': [0xe2, 0x79, 0x41, 0xca],
  'shlx eax, ebx, eax': [0xe2, 0x79, 0xf7, 0xc3],
  'rorx eax, ebx, 3': [0xe3, 0x7b, 0xf0, 0xc3, 3],
};

const encodings = cases(
  [
    ...Object.entries(ENCODINGS).flatMap(([name, [map, fields, ...rest]]) =>
      [0, 0x04, 0x80, 0x40, 0x78].map((flip) => `.byte ${[0xc4, map, fields ^ flip, ...rest].join()} # ${name}`),
    ),
    ...[0x66, 0xf2, 0xf3, 0xf0, 0x40].map((prefix) => `.byte ${prefix}; vpxor xmm1, xmm2, xmm3`),
    '.byte 0xc4, 0xe2, 0x69, 0x90, 0x4c, 0x0d, 0 # vpgatherdd xmm1, [rbp + xmm1], xmm2',
  ],
  prepareIntegers,
  hideFloat,
);

/** Small indices in YMM3, as doublewords or quadwords. */
const withIndices = (bits: number) => (trial: Trial, random: Random) => {
  prepareIntegers(trial, random);
  for (const at of [Saved.xmm, Saved.ymmUpper])
    fill(trial.fxsave.subarray(at + 48, at + 64), bits, () => BigInt(random.below(15) - 8));
};

const MASKED_MOVES = 'vmaskmovps vmaskmovpd vpmaskmovd vpmaskmovq';
const unmapped = (code: string) => `mov rbx, ${UNMAPPED}; ${code}`;

const masked = [
  ...cases([
    ...forms(
      MASKED_MOVES,
      'xmm1, xmm2, [rbp - 5]',
      'ymm2, ymm2, [rbp - 13]',
      '[rbp - 5], xmm2, xmm1',
      '[rbp - 13], ymm2, ymm1',
    ),
    ...forms(MASKED_MOVES, 'ymm1, ymm2, [rbx]', '[rbx], ymm2, ymm1').flatMap((code) => [
      unmapped(code),
      unmapped(`vpxor xmm2, xmm2, xmm2; ${code}`),
    ]),
    unmapped('vpxor xmm2, xmm2, xmm2; vpgatherdd ymm1, [rbx + ymm3], ymm2'),
  ]),
  ...cases(
    [
      ...forms(
        'vpgatherdd vgatherdps',
        'xmm1, [rbp + 4 * xmm3], xmm2',
        'ymm9, [rbp + 3 + 4 * ymm3], ymm2',
        `ymm1, [${MEMORY + 64} + 2 * ymm3], ymm2`,
      ),
      ...forms('vpgatherdq vgatherdpd', 'xmm1, [rbp + 8 * xmm3], xmm2', 'ymm1, [ebp + xmm3], ymm2'),
    ],
    withIndices(32),
  ),
  ...cases([`vpgatherdd ymm1, [${MEMORY + 64} + 4 * ymm3], ymm2`], withIndices(32)).map(in32Bits),
  ...cases(
    [
      ...forms('vpgatherqd vgatherqps', 'xmm1, [rbp + 4 * xmm3], xmm2', 'xmm1, [rbp + 4 * ymm3], xmm2'),
      ...forms('vpgatherqq vgatherqpd', 'xmm1, [rbp + 8 * xmm3], xmm2', 'ymm1, [rbp - 1 + ymm3], ymm2'),
    ],
    withIndices(64),
  ),
];

function floats(bits: 32 | 64): Case[] {
  const [p, s] = bits === 32 ? ['ps', 'ss'] : ['pd', 'sd'];
  const suffixed = (names: string, suffix: string) => names.replace(/\w+/g, `v$&${suffix}`);
  const narrowing = ['xmm1, xmm2', 'xmm1, ymm2', 'xmm1, ymmword ptr [rbp - 8]'];
  return [
    ...cases(
      [
        ...forms(suffixed('add sub mul div min max addsub', p), ...TERNARY),
        ...forms(suffixed('add sub mul div min max sqrt', s), ...SCALAR),
        ...forms(`vsqrt${p}`, ...BINARY),
        ...forms(suffixed('comi ucomi', s), 'xmm1, xmm2'),
        ...withImmediates([`vcmp${p} ${TERNARY[1]}`], upTo(32)),
        ...withImmediates([`vcmp${s} ${SCALAR[0]}`, `cmp${p} xmm1, xmm2`], [1, 0x0c, 0x1d]),
        ...withImmediates([`vround${p} ${BINARY[1]}`, `vround${s} ${SCALAR[0]}`], [0, 1, 4, 11]),
        ...(bits === 32
          ? [
              ...forms('vcvtps2dq vcvttps2dq vcvtdq2ps', ...BINARY),
              ...forms('vcvtps2pd vcvtdq2pd', 'xmm1, xmm2', 'ymm1, xmm1', 'ymm1, [rbp - 8]'),
            ]
          : forms('vcvtpd2ps vcvtpd2dq vcvttpd2dq', ...narrowing)),
        ...forms(bits === 32 ? 'vcvtss2sd' : 'vcvtsd2ss', ...SCALAR),
        ...forms(`vcvt${s}2si vcvtt${s}2si`, 'eax, xmm2', 'rax, xmm2'),
        ...forms(`vcvtsi2${s}`, 'xmm1, xmm2, eax', 'xmm1, xmm2, rax'),
      ],
      prepareFloats(bits),
      hideFloat,
    ),
    ...cases(forms(suffixed('hadd hsub', p), ...TERNARY), prepareFloats(bits, { nans: false }), hideFloat),
    ...cases(
      withImmediates([`vdp${p} ${TERNARY[bits === 32 ? 1 : 0]}`], [0xff, 0x31, 0x72]),
      (trial, random) => {
        prepareFloats(bits, { nans: false })?.(trial, random);
        trial.fxsave.writeUInt32LE(trial.fxsave.readUInt32LE(Saved.mxcsr) | Mxcsr.Default, Saved.mxcsr);
      },
      hideFloat,
    ),
  ];
}

const approximations = cases(
  [...forms('vrcpps vrsqrtps', BINARY[1]), ...forms('vrcpss vrsqrtss', SCALAR[0])],
  prepareFloats(32),
).map((each) => ({ ...each, tolerate: tolerateApproximation }));

function fused(bits: 32 | 64): Case[] {
  const letter = bits === 32 ? 's' : 'd';
  const named = (kinds: string, shape: string) =>
    kinds.replace(/\w+/g, ['132', '213', '231'].map((order) => `vf$&${order}${shape}${letter}`).join(' '));
  return cases(
    [
      ...forms(named('madd msub nmadd nmsub maddsub msubadd', 'p'), ...TERNARY),
      ...forms(named('madd msub nmadd nmsub', 's'), ...SCALAR),
    ],
    prepareFloats(bits),
    hideFloat,
  );
}

/** Sums that cancel, that are exact, or that lie at or next to a tie, where rounding twice would show. */
function closeCalls(bits: 32 | 64): Case[] {
  const [letter, precision, farthest] = bits === 32 ? (['s', 24, 64] as const) : (['d', 53, 512] as const);
  const [sum, product] = [`vfmadd231s${letter} xmm1, xmm2, xmm3`, `vmuls${letter} xmm1, xmm2, xmm3; vldmxcsr [rbp]`];
  const codes = [sum, `vfnmadd231p${letter} ymm1, ymm2, ymm3`, `${product}; vfmsub231s${letter} xmm1, xmm2, xmm3`];
  return cases(
    codes,
    (trial, random) => {
      const power = random.pick([0, 0, 0, 0, farthest - 2, random.below(precision + 4) - farthest]);
      const number = (at: number) => {
        const value = floatWithin(random, bits, at, at + 1);
        return random.below(2)
          ? value
          : (value ^ random.bits(precision - 1)) & -(1n << BigInt(random.below(precision)));
      };
      for (const bytes of vectorsOf(trial)) fill(bytes, bits, () => number(power));
      const gap = power
        ? 0
        : random.pick([
            0,
            precision,
            precision + 1,
            -precision,
            -2 * precision,
            random.below(5 * precision) - 3 * precision,
          ]);
      for (const at of [Saved.xmm, Saved.ymmUpper])
        fill(trial.fxsave.subarray(at + 16, at + 32), bits, () =>
          random.below(30) ? number(Math.max(2 - 2 * farthest, 2 * power + gap - 1)) : 0n,
        );
      writeNumber(trial.memory, 64, 32, BigInt(Mxcsr.Default));
      trial.fxsave.writeUInt32LE(Mxcsr.Default | random.pick([0, Exception.Precision]), Saved.mxcsr);
    },
    hideFloat,
  );
}

const halves = [
  ...cases(
    forms('vcvtph2ps', 'xmm1, xmm2', 'ymm1, xmm1', 'ymm1, [rbp - 3]'),
    (trial, random) => {
      prepareFloats(32)?.(trial, random);
      const few = upTo(3).map(
        () => (random.bits(16) & random.pick([0xffffn, 0x83ffn, 0xfc00n])) | random.pick([0n, 0n, 0n, 0x7c00n]),
      );
      for (const bytes of vectorsOf(trial)) fill(bytes, 16, () => random.pick(few));
    },
    hideFloat,
  ),
  ...cases(
    withImmediates(
      forms('vcvtps2ph', 'xmm1, xmm2', 'xmm1, ymm1', '[rbp - 3], ymm2', '[rbp - 3], xmm2'),
      [0, 1, 2, 3, 4, 0xfa],
    ),
    (trial, random) => {
      prepareFloats(32)?.(trial, random);
      const few = upTo(2).map(() => floatWithin(random, 32, -27, 17));
      if (random.below(3)) for (const bytes of vectorsOf(trial)) fill(bytes, 32, () => random.pick(few));
    },
    hideFloat,
  ),
];

const cryptography = cases(
  [
    ...forms('aesenc aesenclast aesdec aesdeclast aesimc vaesimc', 'xmm1, xmm2', 'xmm9, [rbp]', 'xmm1, [rbp - 1]'),
    ...forms('vaesenc vaesenclast vaesdec vaesdeclast', ...SCALAR),
    ...withImmediates(
      [...forms('aeskeygenassist vaeskeygenassist pclmulqdq', 'xmm1, xmm2'), `vpclmulqdq ${SCALAR[0]}`],
      [0, 1, 0x10, 0xff],
    ),
  ],
  prepareIntegers,
);

/** `undefinedFlags` differ from vendor to vendor. */
function general(codes: string[], undefinedFlags = 0): Case[] {
  return cases(
    codes,
    (trial, random) => random.below(2) && trial.set(Reg.RCX, random.below(70) | (random.below(70) << 8)),
    (after) => {
      hideVendorFields(after);
      after.flags &= ~undefinedFlags;
    },
  );
}

const SOURCE_LAST = ['eax, ebx, ecx', 'rax, rbx, rcx', 'rdx, rdx, [rbp - 3]', 'r9d, eax, [rbp - 3]'];
const COUNT_LAST = ['eax, ebx, ecx', 'rax, rbx, rcx', 'rcx, [rbp - 3], rcx'];
const UNARY = ['eax, ebx', 'rax, rax', 'rax, [rbp - 3]'];

const bitManipulation = [
  ...general(
    [...forms('andn', ...SOURCE_LAST), ...forms('blsi blsr blsmsk', ...UNARY), ...forms('bzhi', ...COUNT_LAST)],
    Flag.AF | Flag.PF,
  ),
  ...general(forms('bextr', ...COUNT_LAST), Flag.AF | Flag.PF | Flag.SF),
  ...general(forms('tzcnt lzcnt', 'ax, bx', ...UNARY), Flag.Status & ~(Flag.CF | Flag.ZF)),
  ...general([
    ...forms('pdep pext mulx', ...SOURCE_LAST),
    ...forms('shlx shrx sarx', ...COUNT_LAST),
    ...withImmediates(forms('rorx', ...UNARY), [0, 1, 31, 33, 0xff]),
    ...['ax', 'eax', 'rax'].flatMap((register) => forms('movbe', `${register}, [rbp - 1]`, `[rbp - 1], ${register}`)),
  ]),
  ...general(['pext eax, ebx, ecx; mulx esi, edi, ecx; sarx edx, ebx, ecx']).map(in32Bits),
];

function savedState(): Case[] {
  const clear = `mov edi, ${SPARE}; mov ecx, 832; mov al, 0; rep stosb; xor edx, edx`;
  const run = (code: string) => `${clear}; ${code.replaceAll('@', String(SPARE))}; cmp eax, eax`;
  const spoil =
    'vpcmpeqb ymm1, ymm1, ymm1; vpcmpeqb ymm9, ymm9, ymm9; fninit; fld1; mov dword ptr [rbp], 0x3f80; ldmxcsr [rbp]';
  const restoring = (change: string, name = 'xrstor [@]') => run(`mov eax, 7; xsave [@]; ${change}; ${name}`);
  return cases([
    ...upTo(8).flatMap((mask) => [
      run(`mov eax, ${mask}; xsave [@]; mov rbx, [@ + 176]; mov rcx, [@ + 592]; mov esi, [@ + 24]; mov r8, [@ + 32]`),
      run(`mov eax, ${mask}; xsaveopt64 [@]; ${spoil}; mov eax, ${mask}; xrstor64 [@]`),
      restoring(`${spoil}; mov eax, ${mask}`),
      restoring(`${spoil}; and byte ptr [@ + 512], ${mask}`),
    ]),
    ...[519, 520, 528, 535, 26 + 1].map((at) => restoring(`or byte ptr [@ + ${at}], 0x40`)),
    ...['xsave [@ + 32]', 'xrstor [@ + 16]', 'xgetbv; and eax, 7', 'mov ecx, 2; xgetbv'].map((code) =>
      run(`mov eax, 7; ${code}`),
    ),
  ]);
}

export const v3Cases = {
  'packed integers under VEX': integers,
  'moves under VEX': moves,
  'the fields of VEX': encodings,
  'masked moves and gathers': masked,
  'singles under VEX': [...floats(32), ...approximations],
  'doubles under VEX': floats(64),
  FMA: [...fused(32), ...fused(64)],
  'close calls of FMA': [...closeCalls(32), ...closeCalls(64)],
  F16C: halves,
  'AES and PCLMUL': cryptography,
  'BMI, LZCNT and MOVBE': bitManipulation,
  XSAVE: savedState(),
};
