import { beforeEach, describe, expect, it } from 'vitest';
import { assemble, bareMachine, GDT, PageTables, Selector, TIERS } from '../../test/support/bare-machine';
import { needsLinuxGcc } from '../../test/support/tools';
import { RECORDS_SIZE } from '../core/layout';
import { Flag, Reg, Seg, Vector } from './architecture';
import { Field } from './interpreter/records';

beforeEach(needsLinuxGcc);

let compileAfter;
/** Runs a group of tests in each way of running code. */
function describeInTiers(topic, tests) {
  describe.each(Object.entries(TIERS))(`${topic}, %s`, (_tier, after) => {
    beforeEach(() => void (compileAfter = after));
    tests();
  });
}

/** Runs code to its HLT or, since there is no IDT unless it makes one, to its first fault. */
function run(source: string, bits = 64) {
  const bench = bareMachine(assemble(`${source}\nhlt`, { bits }), { bits, compileAfter });
  const outcome = bench.run(50)?.outcome;
  const [fault] = bench.cpu.faults;
  const register = (name: Reg) => Number(bench.state.register(name));
  return { ...bench, outcome, fault, register };
}

/** Long mode: lets the 2 MiB at 0x200000 be mapped by the page table at TABLE, which starts out empty. */
const TABLE = 0x4000;
const SMALL_PAGES = `mov qword ptr [${PageTables.directory + 8}], ${TABLE + 7}\n`;
const map = (page: number, entry: number) =>
  `mov qword ptr [${TABLE + 8 * page}], ${entry}; invlpg [${0x200000 + 0x1000 * page}]\n`;
const descriptor = (selector: number, high: string, low: string) =>
  `mov dword ptr [${GDT + selector}], ${low}; mov dword ptr [${GDT + selector + 4}], ${high}\n`;

describeInTiers('code', () => {
  it('sees a change to an instruction further on in its own block', () => {
    const { register } = run('mov ecx, 20; 1: mov [2f + 1], cl; 2: mov al, 0; add bl, al; loop 1b');
    expect(register(Reg.RBX)).toBe((20 * 21) / 2);
  });

  it('sees a change made through another mapping of its page', () => {
    const { register } = run(`${SMALL_PAGES} ${map(0, 0x8003)}
      call 1f; mov ebx, eax; mov byte ptr [1f + 1 - 0x8000 + 0x200000], 9; call 1f; hlt; 1: mov eax, 4; ret`);
    expect([register(Reg.RBX), register(Reg.RAX)]).toEqual([4, 9]);
  });

  it('sees a change made by REP STOS, and by a device', () => {
    const bench = bareMachine(
      assemble(
        'call 1f; lea edi, [1f + 1]; mov al, 7; mov ecx, 4; rep stosb; call 1f; out 0x10, al; mov ebx, eax; call 1f; hlt; .org 0x100; 1: mov eax, 0; ret',
      ),
      { compileAfter },
    );
    bench.pc.ports.attachBytes(0x10, 1, { read: () => 0, write: () => bench.memory.writeNumber(0x8101, 4, 5) });
    bench.run(50);
    expect([bench.state.register(Reg.RBX), bench.state.register(Reg.RAX)]).toEqual([0x07070707n, 5n]);
  });

  it('follows a page that is remapped, and runs one page at two addresses', () => {
    const { register } = run(`${SMALL_PAGES} mov r8d, 0x200000
      ${map(0, 0x9003)} call r8; mov rbx, rax
      ${map(0, 0xa003)} call r8; mov rcx, rax
      call 1f; hlt
      .org 0x1000; 1: lea rax, [rip]; ret
      .org 0x2000; mov eax, 5; ret`);
    expect([Reg.RBX, Reg.RCX, Reg.RAX].map(register)).toEqual([0x200007, 5, 0x9007]);
  });

  it('runs an instruction that straddles two pages, as the second is changed, remapped and unmapped', () => {
    const { register, fault } = run(`${SMALL_PAGES} ${map(0, 0x9003)} ${map(1, 0xa003)} mov r8d, 0x200ffd
      call r8; mov ebx, eax
      mov byte ptr [0xa000], 0x55; call r8; mov ecx, eax
      ${map(1, 0xb003)} call r8; mov edx, eax
      ${map(1, 0)} call r8
      .org 0x1ffd; mov eax, 0x44332211; ret
      .org 0x3000; .byte 0x77, 0x66; ret`);
    expect([Reg.RBX, Reg.RCX, Reg.RDX].map(register)).toEqual([0x44332211, 0x44552211, 0x66772211]);
    expect(fault).toMatchObject({ vector: Vector.PageFault, rip: 0x200ffdn, address: 0x201000n, errorCode: 0x10 });
  });

  it('faults precisely inside a loop', () => {
    const { register, fault, state } = run(`${SMALL_PAGES} ${map(0, 0x10003)} mov esi, 0x200000
      1: inc ebx; cmp ebx, 2000; mov eax, [rsi]; inc ecx; add rsi, 4; jmp 1b`);
    expect([Reg.RBX, Reg.RCX, Reg.RSI].map(register)).toEqual([1025, 1024, 0x201000]);
    expect([fault.address, state.rflags & (Flag.CF | Flag.ZF | Flag.SF)]).toEqual([0x201000n, Flag.CF | Flag.SF]);
  });

  it.each(['movsb', 'movsq', 'stosw', 'scasb'])('faults precisely inside REP %s', (name) => {
    const size = { b: 1, w: 2, q: 8 }[name.at(-1)!]!;
    const { register, fault } = run(
      `${SMALL_PAGES} ${map(0, 0x10003)} mov esi, 0x20000; mov edi, 0x200800; mov ecx, 5000; rep ${name}`,
    );
    expect([fault.vector, register(Reg.RDI), register(Reg.RCX)]).toEqual([
      Vector.PageFault,
      0x201000,
      5000 - 0x800 / size,
    ]);
  });

  it('copies as one element after another would where REP MOVS overlaps', () => {
    const { memory } = run(
      'mov dword ptr [0x10000], 0x636261; mov esi, 0x10000; lea edi, [rsi + 3]; mov ecx, 9000; rep movsb',
    );
    expect(Buffer.from(memory.read(0x10000, 9004)).toString('latin1')).toBe(`${'abc'.repeat(3001)}\0`);
  });

  it.each([
    ['cpuid', 1001],
    ['rdmsr', 101],
    ['wrmsr', 101],
    ['mov cr8, rax', 101],
    ['mov rax, cr4; mov cr4, rax', 1002],
    ['mov rax, cr8', 1],
  ])('counts %s as %i ns', (instruction, nanoseconds) => {
    const { machine } = run(`mov ecx, 0x174; mov esi, 1000; 1: ${instruction}; dec esi; jnz 1b`);
    expect(Math.round(machine.guestSeconds * 1e9)).toBe(1000 * (nanoseconds + 2) + 3);
  });

  it('reads in CR8 what was written there or to the APIC, and the other control registers', () => {
    const { register, state } = run(`mov eax, 0xfee00083; mov [${PageTables.directory + 8}], rax
      mov eax, 5; mov cr8, rax; mov rbx, cr8; mov dword ptr [0x200080], 0x9f; mov rcx, cr8
      mov cr2, rax; mov rdx, cr2; mov r8, cr0; mov r9, cr3; mov r10, cr4`);
    expect([Reg.RBX, Reg.RCX, Reg.RDX].map(register)).toEqual([5, 9, 5]);
    expect([8, 9, 10].map(register)).toEqual([state.cr0 >>> 0, state.cr3, state.cr4]);
  });

  it('counts each instruction as a nanosecond', () => {
    const { machine } = run('mov ecx, 500000; 1: dec ecx; jnz 1b');
    expect([machine.instructions, machine.guestSeconds]).toEqual([1_000_002, 0.001000002]);
  });
});

it('runs more code than the listings have room for, and comes back to what was dropped', () => {
  const count = Math.ceil(RECORDS_SIZE / Field.Size);
  const code = assemble(`jmp 2f; 1: inc ecx; ret; 2: call 1b; .rept ${count}; inc ebx; .endr; call 1b; hlt`);
  const { run, state } = bareMachine(code, { origin: 0x100000 });
  expect([run()?.outcome, state.register(Reg.RBX), state.register(Reg.RCX)]).toEqual(['halt', BigInt(count), 2n]);
});

describe('a wide region', () => {
  /** Calls a function in another page until both lie in one region, then runs `change`, and calls it ten times more. */
  function afterChange(change: string) {
    compileAfter = TIERS['compiled half way'];
    return run(`${SMALL_PAGES} ${map(0, 0x9003)} mov esi, 0x20000
      mov ecx, 300000; call 3f; ${change}; xor ebx, ebx; mov ecx, 10; call 3f; hlt
      3: call _start - 0x8000 + 0x200000; add ebx, eax; loop 3b; ret
      .org 0x1000; mov eax, 1; add eax, [rsi]; ret
      .org 0x2000; mov eax, 7; ret`);
  }

  it('sees a change to its callee', () => {
    expect(afterChange('mov byte ptr [0x9001], 5').register(Reg.RBX)).toBe(50);
  });

  it("follows its callee's page to other memory, and faults once that is gone", () => {
    expect(afterChange(map(0, 0xa003)).register(Reg.RBX)).toBe(70);
    expect(afterChange(map(0, 0)).fault).toMatchObject({ rip: 0x200000n, address: 0x200000n, errorCode: 0x10 });
  });

  it('faults precisely in its callee', () => {
    const { fault, register } = afterChange('mov esi, 0x201000');
    expect(fault).toMatchObject({ rip: 0x200005n, address: 0x201000n });
    expect(register(Reg.RSP)).toBe(0x8000 - 16);
  });

  it('follows a list whose nodes lie in pages that are mapped apart', () => {
    compileAfter = TIERS['compiled half way'];
    const { register } = run(`${SMALL_PAGES} ${map(0, 0x30003)} ${map(1, 0x20003)}
      mov dword ptr [0x30000], 0x201008; mov dword ptr [0x20008], 0x200ffc; mov dword ptr [0x30ffc], 0x10000
      mov dword ptr [0x10000], 0x200000; mov esi, 0x10000; mov ecx, 400000
      1: mov rsi, [rsi]; add rbx, rsi; loop 1b`);
    expect(register(Reg.RBX)).toBe(100000 * (0x200000 + 0x201008 + 0x200ffc + 0x10000));
  });

  it('returns to where the stack says, not to where the call came from', () => {
    compileAfter = TIERS['compiled half way'];
    const { register, machine } = run(`mov ecx, 300000; xor edx, edx
      1: call 2f; inc ebx; inc edx; loop 1b; hlt
      2: mov eax, ecx; and eax, 1; add eax, eax; add [rsp], rax; ret`);
    expect([register(Reg.RBX), register(Reg.RDX), machine.instructions]).toEqual([150000, 300000, 3 + 300000 * 8.5]);
  });
});

describeInTiers('paging', () => {
  const enable = (cr4: number) =>
    `mov eax, 0x10000; mov cr3, eax; mov eax, ${cr4}; mov cr4, eax; mov eax, cr0; or eax, 0x80010000; mov cr0, eax\n`;

  it('has two levels with 4 MiB pages, and marks what it uses', () => {
    const { memory, fault } = run(
      `mov dword ptr [0x10000], 0x83; mov dword ptr [0x10000 + 4 * 0x300], 0x11003; mov dword ptr [0x11004], 0x20003; mov dword ptr [0x11008], 0x21001
      ${enable(0x10)} mov dword ptr [0xc0001004], 42; mov eax, [0xc0002000]; mov [0xc0002000], eax`,
      32,
    );
    expect([0x20004, 0x10c00, 0x11004, 0x11008].map((address) => memory.readNumber(address, 4))).toEqual([
      42, 0x11023, 0x20063, 0x21021,
    ]);
    expect(fault).toMatchObject({ vector: Vector.PageFault, errorCode: 3, address: 0xc0002000n });
  });

  it('has PAE, whose reserved bits fault', () => {
    const { memory, fault } = run(
      `mov dword ptr [0x10000], 0x11001; mov dword ptr [0x11000], 0x83; mov dword ptr [0x11008], 0x400083
      mov dword ptr [0x11010], 0x83; mov dword ptr [0x11014], 0x80000000
      ${enable(0x20)} mov dword ptr [0x200010], 42; mov eax, [0x400000]`,
      32,
    );
    expect(memory.readNumber(0x400010, 4)).toBe(42);
    expect(fault).toMatchObject({ errorCode: 9, address: 0x400000n });
  });

  it('keeps a global page across a load of CR3, and drops all of a large page at INVLPG', () => {
    const entry = PageTables.directory + 8;
    const { register } =
      run(`mov rax, cr4; or al, 0x80; mov cr4, rax; mov dword ptr [0x405000], 1; mov dword ptr [0x605000], 2
      mov qword ptr [${entry}], 0x400183; mov ebx, [0x205000]
      mov qword ptr [${entry}], 0x600183; mov rax, cr3; mov cr3, rax; mov ecx, [0x205000]
      invlpg [0x200000]; mov edx, [0x205000]`);
    expect([Reg.RBX, Reg.RCX, Reg.RDX].map(register)).toEqual([1, 1, 2]);
  });

  it.each([
    ['SMEP', 20, 'mov eax, 0x400000; jmp rax', 0x11],
    ['SMAP, once CLAC has run', 21, 'stac; mov eax, [0x400000]; clac; mov eax, [0x400000]', 1],
  ])('enforces %s', (_name, bit, code, errorCode) => {
    const { fault } = run(
      `and byte ptr [${PageTables.directory}], ~4; mov rax, cr4; bts eax, ${bit}; mov cr4, rax; ${code}`,
    );
    expect(fault).toMatchObject({ vector: Vector.PageFault, address: 0x400000n, errorCode });
  });
});

describeInTiers('segments and gates', () => {
  it('go from real mode to long mode with five levels of paging, and on to compatibility mode', () => {
    const { outcome, register, state } = run(
      `mov dword ptr [0x1000], 0x2003; mov dword ptr [0x1008], 0x2003; mov dword ptr [0x2000], 0x3003
      mov dword ptr [0x3000], 0x83
      lgdt [gdtr]; mov eax, 0x1020; mov cr4, eax; mov ax, 0x1000; mov cr3, eax
      mov ecx, 0xc0000080; mov eax, 0x100; cdq; wrmsr; mov eax, 0x80000011; mov cr0, eax; jmp 8:1f
      .code64; 1: movabs rbx, 1 << 48; mov ebx, [rbx + value]; push 0x10; push offset 2f; retfq
      .code32; 2: .byte 0x43; hlt
      value: .long 41
      gdt: .quad 0, 0x00af9b000000ffff, 0x00cf9b000000ffff
      gdtr: .word 23; .long gdt`,
      16,
    );
    expect([outcome, register(Reg.RBX), state.isLongMode, state.is64Bit]).toEqual(['halt', 42, true, false]);
  });

  it('wrap offsets, and deliver interrupts through the vector table, in real mode', () => {
    const { register, memory } = run(
      `mov dword ptr [4 * 0x21], offset 1f; mov ax, 0x2000; mov es, ax; mov bx, 0xffff; mov byte ptr es:[bx + 3], 7
      int 0x21; inc cx; hlt; 1: mov cx, 4; iret`,
      16,
    );
    expect([register(Reg.RCX), memory.readNumber(0x20002, 1)]).toEqual([5, 7]);
  });

  it.each([
    ['past its limit', '0x00409301', 'mov eax, es:[0xfd]'],
    ['that is read-only', '0x00409101', 'mov eax, es:[0xfc]; mov es:[0], eax'],
    ['below an expand-down limit', '0x00409701', 'mov eax, es:[0x100]; mov eax, es:[0xff]'],
  ])('refuse an access to a segment %s', (_name, high, code) => {
    const source = `${descriptor(Selector.free, high, '0xff')} mov eax, ${Selector.free}; mov es, eax; ${code}`;
    const { fault } = run(`${source}; .org 0x100, 0x90`, 32);
    expect(fault).toMatchObject({ vector: Vector.GeneralProtection, errorCode: 0 });
    expect(fault.rip).toBe(BigInt(0x8000 + assemble(source, { bits: 32 }).length - 6));
  });

  const TSS = 0x6000;
  const WITH_TSS = `${descriptor(0x30, '0x8900', `${TSS} << 16 | 0x67`)} mov dword ptr [${TSS + 4}], 0x7000; mov dword ptr [${TSS + 8}], ${Selector.data}; mov ax, 0x30; ltr ax\n`;
  const gate = (vector: number, high: string, low: string) =>
    `mov dword ptr [0x5000 + 8 * ${vector}], ${low}; mov dword ptr [0x5004 + 8 * ${vector}], ${high}; push 0x5000; pushw 0x7ff; lidt [esp]\n`;

  it('wrap at 4 GiB, for code, data, strings, the stack and interrupts', () => {
    const HIGH = 0xc000_0000;
    const { register, memory, outcome } = run(
      `${descriptor(0x30, '0x40cf9b00', '0xffff')} ${descriptor(0x38, '0x40cf9300', '0xffff')}
      ${gate(0x40, `${HIGH + 0x8e00}`, 'offset 3f + (0x30 << 16)')}
      mov ax, 0x38; mov ds, ax; mov es, ax; mov ss, ax; mov esp, ${HIGH + 0x7000}; jmp 0x30:1f + ${HIGH}
      1: mov ecx, 20; 2: int 0x40; call 4f; loop 2b
      mov esi, ${HIGH + 0x6000}; lea edi, [esi + 0x100]; mov cl, 64; rep movsb; hlt
      3: inc ebx; iret
      4: add dword ptr [${HIGH + 0x6000}], 2; ret`,
      32,
    );
    expect([outcome, register(Reg.RBX), memory.readNumber(0x6100, 4)]).toEqual(['halt', 20, 40]);
  });

  it('copy parameters to the inner stack at a call gate', () => {
    const { register, memory, state } = run(
      `${WITH_TSS} ${descriptor(0x38, '0x00cffb00', '0xffff')} ${descriptor(0x40, '0xec01', `offset 2f + (${Selector.code32} << 16)`)}
      push ${Selector.userData}; push 0x7800; push 0x3b; push offset 1f; retf
      1: push 42; call 0x43:0; 2:`,
      32,
    );
    expect([state.cpl, state.selector(Seg.DS), register(Reg.RSP)]).toEqual([0, 0, 0x7000 - 20]);
    expect([4, 8, 12, 16].map((offset) => memory.readNumber(0x7000 - 20 + offset, 4))).toEqual([
      0x3b,
      42,
      0x77fc,
      Selector.userData,
    ]);
  });

  it('switch to the task of a double fault', () => {
    const other = TSS + 0x100;
    const fields = {
      0x20: 'offset 1f',
      0x38: 0x7400,
      0x48: Selector.data,
      0x4c: Selector.code32,
      0x50: Selector.data,
      0x54: Selector.data,
    };
    const { outcome, register, state, memory } = run(
      `${WITH_TSS} ${descriptor(0x38, '0x8900', `${other} << 16 | 0x67`)} ${gate(8, '0x8500', '0x38 << 16')}
      ${Object.entries(fields)
        .map(([offset, value]) => `mov dword ptr [${other} + ${offset}], ${value}`)
        .join('; ')}
      mov ebx, 42; xor ecx, ecx; div ecx; 1:`,
      32,
    );
    expect([outcome, state.selector(Seg.TR), register(Reg.RSP), state.rflags & Flag.NT]).toEqual([
      'halt',
      0x38,
      0x73fc,
      Flag.NT,
    ]);
    expect([memory.readNumber(other, 2), memory.readNumber(TSS + 0x34, 4)]).toEqual([0x30, 42]);
  });

  it('enter virtual-8086 mode, and leave it at a privileged instruction', () => {
    const { register, memory } = run(
      `${WITH_TSS} ${gate(13, '0x8e00', `offset 2f + (${Selector.code32} << 16)`)}
      push 0; push 0; push 0x2000; push 0; push 0; push 0x7800; push ${Flag.VM}; push 0; push offset 1f; iretd
      .code16; 1: mov byte ptr [5], 42; cli
      .code32; 2:`,
      32,
    );
    expect([memory.readNumber(0x20005, 1), register(Reg.RSP), memory.readNumber(0x7000 - 12, 2)]).toEqual([
      42,
      0x7000 - 40,
      0x2000,
    ]);
  });
});

describeInTiers('debugging', () => {
  it('traps after a step, but not between a load of SS and the next instruction', () => {
    const { fault, register } = run('mov eax, ss; push 0x102; popfq; mov ss, eax; inc ebx; inc ebx');
    expect([fault.vector, register(Reg.RBX)]).toEqual([Vector.Debug, 1]);
  });

  it("drops the single step of a load of SS, and keeps its data breakpoint for the next instruction's trap", () => {
    const { fault, cpu } =
      run(`mov word ptr [0x10000], ss; mov eax, 0x10000; mov dr0, rax; mov eax, 0x30001; mov dr7, rax
      push 0x102; popfq; mov ss, word ptr [0x10000]; int1`);
    expect([fault.errorCode, cpu.debug.read(6)]).toEqual([8 * Vector.Debug + 2, 0xffff0ff1n]);
  });

  it('traps after a watched write, in the middle of a loop', () => {
    const { fault, register, cpu } = run(
      'mov eax, 0x10100; mov dr1, rax; mov eax, 0xd00004; mov dr7, rax; mov edi, 0x10000; 1: mov [rdi], al; inc edi; jmp 1b',
    );
    expect([fault.vector, register(Reg.RDI), cpu.debug.read(6)]).toEqual([Vector.Debug, 0x10100, 0xffff0ff2n]);
  });

  it('faults before an instruction with a breakpoint', () => {
    const { fault, register } = run('lea rax, [1f]; mov dr0, rax; mov eax, 1; mov dr7, rax; inc ebx; 1: inc ebx');
    expect([fault.vector, register(Reg.RBX)]).toEqual([Vector.Debug, 1]);
  });
});

it.each([
  ['an MSR that does not exist', 'mov ecx, 0x12345; rdmsr', Vector.GeneralProtection],
  [
    'a feature bit of CR4 that CPUID does not claim',
    'mov rax, cr4; bts eax, 18; mov cr4, rax',
    Vector.GeneralProtection,
  ],
  ['a return to an address that is not canonical', 'mov rax, 1 << 60; push rax; ret', Vector.GeneralProtection],
  ['a stack that is not canonical', 'mov rsp, 1 << 60; push rax', Vector.StackFault],
  ['an instruction of 16 bytes', '.fill 15, 1, 0x66; nop', Vector.GeneralProtection],
  ['LOCK on a register', '.byte 0xf0; inc eax', Vector.InvalidOpcode],
  ['SYSCALL without EFER.SCE', 'syscall', Vector.InvalidOpcode],
])('faults at %s', (_name, code, vector) => {
  const { fault, outcome } = run(code);
  expect([outcome, fault.vector, fault.rip < 0x8020n]).toEqual(['triple-fault', vector, true]);
});
