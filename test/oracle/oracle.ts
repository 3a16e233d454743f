import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { Cr0, Cr4, Flag, Reg, Xcr0 } from '../../emulator/x86/architecture';
import { type CpuModel, X86_64_V2 } from '../../emulator/x86/cpu-model';
import { At as StateAt } from '../../emulator/x86/state-layout';
import { XsaveArea } from '../../emulator/x86/system/extended-state';
import { assemble, bareMachine, GDT, Selector, TIERS } from '../support/bare-machine';
import { Random } from '../support/random';
import { scratch } from '../support/scratch';

/**
 * Judges the emulator by the host's processor. One image, with the cases' code and a record for each trial, runs on
 * both at the same address; each record goes in as the state before its case and comes out as the state after it.
 */

const BASE = 0x400000;
const PAGE = 4096;
export const MEMORY_SIZE = 128;
/** Where a trial's memory lies. Its middle is a page boundary, so that operands cross one. */
export const MEMORY = BASE + 2 * PAGE - MEMORY_SIZE / 2;
/** Room for an area of XSAVE, across a page boundary. It is not compared. */
export const SPARE = BASE + PAGE - 256;
/** A page that nothing maps. */
export const UNMAPPED = 0x7f_0000_0000;

const At = { flags: 128, vector: 136, code: 144, memory: 192, fxsave: 192 + MEMORY_SIZE };
/** How a trial's x87 and vector registers are moved, and in how many bytes. */
const SAVERS = { none: 0, fxsave: 512, xsave: XsaveArea.End };
const ALL_COMPONENTS = Xcr0.X87 | Xcr0.SSE | Xcr0.AVX;
const TSS_DESCRIPTOR = 0x890000000067n | (BigInt(BASE + 3 * PAGE) << 16n);
/** The control words, ST(0), ST(1), and the halves of YMM1 to YMM3, from which most cases take their operands. */
const FXSAVE_INPUTS = /^fxsave\+(0|16|32|48|176|192|208|592|608|624)$/;
const NO_FAULT = 0xff;
const NAMES = Array.from({ length: 16 }, (_, register) => Reg[register].toLowerCase());

/** The state before or after a case. */
export class Trial {
  constructor(readonly bytes: Buffer) {}

  get(register: Reg): bigint {
    return this.bytes.readBigUInt64LE(8 * register);
  }
  set(register: Reg, value: bigint | number): void {
    this.bytes.writeBigUInt64LE(BigInt.asUintN(64, BigInt(value)), 8 * register);
  }
  get flags(): number {
    return this.bytes.readUInt32LE(At.flags);
  }
  set flags(value: number) {
    this.bytes.writeUInt32LE(value, At.flags);
  }
  /** The vector of the exception that the case raised. */
  get fault(): number | undefined {
    return this.bytes[At.vector] === NO_FAULT ? undefined : this.bytes[At.vector];
  }
  get memory(): Buffer {
    return this.bytes.subarray(At.memory, At.fxsave);
  }
  /** The area of FXSAVE or XSAVE, if the comparison `saves` with one. */
  get fxsave(): Buffer {
    return this.bytes.subarray(At.fxsave);
  }
}

export interface Case {
  /** Intel syntax. Labels must be numbers. */
  code: string;
  /** 32 runs it in compatibility mode. */
  bits?: 32 | 64;
  /** Adjusts a trial, whose registers, flags and memory are edge values, with RSP and RBP in the middle of MEMORY. */
  prepare?(trial: Trial, random: Random): void;
  /** Clears, in a result, what the architecture leaves undefined. */
  hide?(after: Trial, before: Trial): void;
  /** For an approximation: gives the emulator the host's result, if its own is near enough. */
  tolerate?(host: Trial, emulator: Trial): void;
}

interface Comparison {
  trials?: number;
  saves?: keyof typeof SAVERS;
  seed?: number;
  model?: CpuModel;
}

/** Runs each case `trials` times, interpreted and compiled, and describes the first difference of each case that has one. */
export function differences(
  cases: readonly Case[],
  { trials = 40, saves = 'none', seed = 1, model = X86_64_V2 }: Comparison = {},
): string[] {
  const size = At.fxsave + SAVERS[saves];
  const program = assemble(source(cases, saves, cases.length * trials), { origin: BASE });
  const image = Buffer.concat([program, Buffer.alloc(size * cases.length * trials)]);
  const trialIn = (bytes: Buffer, index: number) =>
    new Trial(bytes.subarray(program.length + size * index).subarray(0, size));
  const random = new Random(seed);
  for (let index = 0; index < cases.length * trials; index++) {
    const trial = trialIn(image, index);
    randomize(trial, random);
    trial.bytes.writeUInt32LE(Math.floor(index / trials), At.code);
    cases[Math.floor(index / trials)].prepare?.(trial, random);
  }

  const onHostOnce = onHost(image);
  return (['interpreted', 'compiled'] as const).flatMap((tier) => {
    const results = [Buffer.from(onHostOnce), onEmulator(image, TIERS[tier], model)];
    return cases.flatMap(({ code, bits, hide, tolerate }, number) => {
      for (let index = number * trials; index < (number + 1) * trials; index++) {
        const before = trialIn(image, index);
        const [host, emulator] = results.map((result) => trialIn(result, index));
        for (const after of [host, emulator]) {
          after.flags &= Flag.Status | Flag.DF;
          if (bits === 32)
            for (let register = 0; register < 16; register++) after.bytes.writeUInt32LE(0, 8 * register + 4);
          hide?.(after, before);
        }
        tolerate?.(host, emulator);
        if (!host.bytes.equals(emulator.bytes)) return [`${code}, ${tier}\n${describe(before, host, emulator)}`];
      }
      return [];
    });
  });
}

/** A value whose low 8, 16, 32 or 64 bits are at or near a boundary, or a random one. */
export function edgeValue(random: Random): bigint {
  const bits = random.pick([8, 16, 32, 64, 64]);
  const power = 1n << BigInt(random.below(2) ? bits - 1 : random.below(bits));
  const low =
    random.pick([0n, 0n, power, power, -power, random.bits(bits), random.bits(6)]) + BigInt(random.below(3) - 1);
  const high = random.pick([0n, -1n, random.bits(64)]);
  return BigInt.asUintN(64, (high << BigInt(bits)) | BigInt.asUintN(bits, low));
}

function randomize(trial: Trial, random: Random): void {
  const few = Array.from({ length: 6 }, () => edgeValue(random));
  for (let register = 0; register < 16; register++) trial.set(register, random.pick(few));
  for (let offset = 0; offset < MEMORY_SIZE; offset += 8) trial.memory.writeBigUInt64LE(random.pick(few), offset);
  trial.set(Reg.RSP, MEMORY + MEMORY_SIZE / 2);
  trial.set(Reg.RBP, MEMORY + MEMORY_SIZE / 2);
  trial.flags = random.below(2 ** 12) & Flag.Status;
  if (trial.fxsave.length > 0) {
    trial.fxsave.writeUInt16LE(0x37f, 0);
    trial.fxsave.writeUInt32LE(0x1f80, 24);
  }
  if (trial.fxsave.length > XsaveArea.StateBv) trial.fxsave[XsaveArea.StateBv] = ALL_COMPONENTS;
}

function onHost(image: Buffer): Buffer {
  const program = join(scratch(), 'host');
  execFileSync('gcc', ['-O1', '-pie', '-fpie', `-DBASE=${BASE}`, join(__dirname, 'host.c'), '-o', program]);
  return execFileSync(program, { input: image, maxBuffer: 2 * image.length, timeout: 60_000 });
}

function onEmulator(image: Buffer, compileAfter: number, model: CpuModel): Buffer {
  const { state, memory, run } = bareMachine(image, {
    origin: BASE,
    compileAfter,
    model,
    memoryMiB: 8 + Math.ceil(image.length / 2 ** 20),
  });
  state.rip = BigInt(BASE + 64);
  state.cr0 |= Cr0.MP | Cr0.NE;
  state.cr4 |= Cr4.OSFXSR | Cr4.OSXMMEXCPT | Cr4.OSXSAVE;
  state.setWord(StateAt.xcr0, ALL_COMPONENTS);
  const stop = run(10_000_000);
  if (stop?.outcome !== 'exit') throw new Error(`The emulator ended with ${JSON.stringify(stop)}.`);
  return Buffer.from(memory.read(BASE, image.length));
}

function source(cases: readonly Case[], saves: keyof typeof SAVERS, count: number): string {
  const size = At.fxsave + SAVERS[saves];
  const moveVectors = (name: string) =>
    saves === 'none'
      ? ''
      : `mov eax, ${ALL_COMPONENTS}; xor edx, edx; ${saves.replace('save', name)} [rbx + ${At.fxsave}]`;
  const copy = (to: string, from: string, bytes: number) =>
    `lea rdi, [${to}]; lea rsi, [${from}]; mov ecx, ${bytes}; rep movsb`;
  const eachRegister = (line: (name: string, place: string) => string) =>
    NAMES.map((name, index) => line(name, `[live + ${8 * index}]`)).join('\n');
  return `
    .quad start, done
    vector: .quad 0
    code32: .quad ${Selector.code32}
    code64: .quad ${Selector.code64}

    .org 64 # The emulator starts here, and gives each exception a handler that does what host.c's does.
    xor ebx, ebx
    1: lea eax, [handlers + 8 * rbx]; imul edi, ebx, 16; mov [idt + rdi], ax; shr eax, 16; mov [idt + rdi + 6], ax
    mov dword ptr [idt + rdi + 2], 0x8e010000 + ${Selector.code64}
    inc ebx; cmp ebx, 32; jb 1b
    mov rax, ${TSS_DESCRIPTOR}; mov [${GDT + Selector.free}], rax; mov eax, ${Selector.free}; ltr ax
    lidt [idtr]; call start; out 0xf4, al
    .balign 8
    handlers: .set number, 0; .rept 32; .balign 8; push number; jmp handler; .set number, number + 1; .endr
    # The frame ends at the top of the interrupt stack, whether or not it has an error code.
    handler: pop [vector]; mov rsp, offset interrupt_stack - 40
    mov qword ptr [rsp], offset done; mov qword ptr [rsp + 8], ${Selector.code64}; iretq

    start: push rbx; push rbp; push r12; push r13; push r14; push r15; mov [saved], rsp
    mov eax, ss; mov ds, eax; mov es, eax
    mov ax, [code64]; mov [back + 4], ax; mov ax, [code32]; mov [far_case + 4], ax
    next: mov rbx, [current]
    ${copy('live', 'rbx', At.memory)}; ${copy(String(MEMORY), `rbx + ${At.memory}`, MEMORY_SIZE)}
    ${moveVectors('rstor')}
    mov eax, [live + ${At.code}]; mov eax, [table + 4 * rax]; mov [target], rax; mov qword ptr [vector], ${NO_FAULT}
    push [live + ${At.flags}]; popfq
    ${eachRegister((name, place) => `mov ${name}, ${place}`)}
    jmp [target]
    done: ${eachRegister((name, place) => `mov ${place}, ${name}`)}
    mov rsp, [saved]; pushfq; pop [live + ${At.flags}]; cld; push [vector]; pop [live + ${At.vector}]
    mov rbx, [current]
    ${moveVectors('save')}; fninit
    ${copy('rbx', 'live', At.memory)}; ${copy(`rbx + ${At.memory}`, String(MEMORY), MEMORY_SIZE)}
    add qword ptr [current], ${size}; dec qword ptr [remaining]; jnz next
    pop r15; pop r14; pop r13; pop r12; pop rbp; pop rbx; ret

    .org ${3 * PAGE}
    .skip 36; .quad interrupt_stack; .org ${3 * PAGE + 256}; interrupt_stack:
    live: .skip ${At.memory}
    idt: .skip 512
    idtr: .word 511; .quad idt
    .balign 8
    saved: .quad 0; target: .quad 0; current: .quad records; remaining: .quad ${count}
    far_case: .long 0, 0; back: .long done, 0
    .balign ${PAGE}
    table: .long ${cases.map((_, index) => `case${index}`).join(', ')}
    ${cases.map(({ code, bits }, index) => `case${index}: ${bits === 32 ? in32Bits(code, index) : `${code}\njmp done`}`).join('\n')}
    .balign ${PAGE}
    records:`;
}

function in32Bits(code: string, index: number): string {
  return `mov dword ptr [far_case], offset narrow${index}; jmp fword ptr [far_case]\n.code32\nnarrow${index}: ${code}\njmp fword ptr [back]\n.code64`;
}

function describe(before: Trial, host: Trial, emulator: Trial): string {
  const parts = (trial: Trial): [string, string][] => [
    ...NAMES.map((name, register): [string, string] => [name, trial.get(register).toString(16)]),
    ['flags', trial.flags.toString(16)],
    ['fault', String(trial.fault)],
    ...rows('memory', trial.memory),
    ...rows('fxsave', trial.fxsave),
  ];
  const [first, expected, actual] = [before, host, emulator].map(parts);
  const wrong = expected.flatMap(([name, value], index) =>
    value === actual[index][1]
      ? []
      : [`  ${name}: was ${first[index][1]}, host ${value}, emulator ${actual[index][1]}`],
  );
  return [
    ...wrong,
    `  from ${first
      .slice(0, 8)
      .concat([first[16]])
      .map((part) => part.join('='))
      .join(' ')}`,
    ...first.filter(([name]) => FXSAVE_INPUTS.test(name)).map((part) => `  and ${part.join('=')}`),
  ].join('\n');
}

function rows(name: string, bytes: Buffer): [string, string][] {
  return Array.from({ length: bytes.length / 16 }, (_, row) => [
    `${name}+${16 * row}`,
    bytes.toString('hex', 16 * row, 16 * row + 16),
  ]);
}
