import { beforeEach, describe, expect, it } from 'vitest';
import { assemble, bareMachine, PageTables, TIERS } from '../../test/support/bare-machine';
import { needsLinuxGcc } from '../../test/support/tools';
import { Activity, Cr0, Cr4, Reg, Vector } from './architecture';
import { X86_64_V2, X86_64_V3 } from './cpu-model';
import { At } from './state-layout';

// What needs ring 0, and so cannot be judged by the host's processor.

beforeEach(needsLinuxGcc);

const setCr4 = (bits: number) => `mov rax, cr4; or eax, ${bits}; mov cr4, rax\n`;
const setXcr0 = (bits: number) => `xor ecx, ecx; xor edx, edx; mov eax, ${bits}; xsetbv\n`;
const AVX_ON = setCr4(Cr4.OSXSAVE) + setXcr0(7);

/** The 2 MiB at PAGE are mapped by the page table at TABLE. */
const [PAGE, TABLE] = [0x200000, 0x4000];
const SMALL_PAGES = `mov qword ptr [${PageTables.directory + 8}], ${TABLE + 7}\n`;

describe.each(Object.entries(TIERS).slice(0, 2))('%s', (_tier, compileAfter) => {
  /** Runs code to its HLT or its first fault. */
  function run(source: string, { bits = 64, model = X86_64_V3, cores = 1 } = {}) {
    const bench = bareMachine(assemble(`${source}\nhlt`, { bits }), { bits, compileAfter, model, cores });
    const stop = bench.run(50);
    const registers = (...names: Reg[]) => names.map((name) => Number(bench.state.register(name)));
    return { ...bench, stop, fault: bench.cpu.faults.at(0), registers };
  }

  it.each([
    ['vzeroupper', Vector.InvalidOpcode, /set CR4.OSXSAVE/],
    [`${setCr4(Cr4.OSXSAVE)} ${setXcr0(3)} vpxor xmm0, xmm0, xmm0`, Vector.InvalidOpcode, /XSETBV/],
    [`${AVX_ON} mov rax, cr0; or al, ${Cr0.TS}; mov cr0, rax; vzeroall`, Vector.DeviceNotAvailable, /CR0.TS/],
    ['xgetbv', Vector.InvalidOpcode, /CR4.OSXSAVE/],
    [AVX_ON + setXcr0(5), Vector.GeneralProtection, /needs bit 1/],
    [AVX_ON + setXcr0(0xe7), Vector.GeneralProtection, /only the bits 0x7/],
    [`mov eax, ${PageTables.pml4 + 8}; mov cr3, rax; ${setCr4(Cr4.PCIDE)}`, Vector.GeneralProtection, /low 12 bits/],
    ['mov rax, cr3; bts rax, 63; mov cr3, rax', Vector.GeneralProtection, /reserved bits of CR3/],
    ['push 0; push 1; mov eax, 1; invpcid rax, [rsp]', Vector.GeneralProtection, /only 0/],
    ['mov rax, 1 << 57; push rax; push 0; xor eax, eax; invpcid rax, [rsp]', Vector.GeneralProtection, /canonical/],
    ['mov ecx, 2; mwait', Vector.GeneralProtection, /ECX/],
    ['mov eax, 0x40000000; monitor', Vector.PageFault, /./],
  ])('refuses %s', (source, vector, reason) => {
    expect(run(source).fault).toMatchObject({ vector, reason: expect.stringMatching(reason) });
  });

  it('lets INVPCID name an address that is canonical only under 5-level paging', () => {
    const { stop } = run('mov rax, 1 << 55; push rax; push 0; xor eax, eax; invpcid rax, [rsp]');
    expect(stop?.outcome).toBe('halt');
  });

  it('has no VEX in real mode', () => {
    const source = `mov word ptr [${4 * Vector.InvalidOpcode}], offset 1f; andn eax, ebx, ecx; hlt; 1: mov bx, 1`;
    expect(run(source, { bits: 16 }).registers(Reg.RBX)).toEqual([1]);
  });

  it('touches no more of an XSAVE area than CPUID asks for', () => {
    const { fault, registers } = run(`${SMALL_PAGES} mov qword ptr [${TABLE}], 0x9003
      ${setCr4(Cr4.OSXSAVE)} ${setXcr0(3)} mov eax, 0xd; cpuid; mov r8d, ebx; mov r9d, ecx
      mov edi, ${PAGE + 0x1000}; sub edi, ebx; mov eax, -1; xsave [rdi]; xrstor [rdi]; mov r10, [rdi + 512]`);
    expect([fault, registers(Reg.R8, Reg.R9, Reg.R10)]).toEqual([undefined, [576, 832, 3]]);
  });

  it('keeps what a gather has loaded before a fault, and stores nothing of a masked move that faults', () => {
    const start = `${SMALL_PAGES} mov qword ptr [${TABLE}], 0x9003; ${AVX_ON} vpcmpeqb ymm2, ymm2, ymm2
      mov edi, ${PAGE + 0x1000 - 8}; mov dword ptr [rdi], 42\n`;
    const gather = run(`${start} push 8; push 0; vmovdqu xmm3, [rsp]; vpgatherqd xmm1, [rdi + xmm3], xmm2`);
    const lane = (register: number, index: number) => gather.state.word(At.xmm + 16 * register + 4 * index);
    expect([gather.fault?.vector, lane(1, 0), lane(2, 0), lane(2, 1)]).toEqual([Vector.PageFault, 42, 0, -1]);
    const store = run(`${start} vpmaskmovd [rdi], ymm2, ymm2`);
    expect([store.fault?.vector, store.memory.readNumber(0x9ff8, 4)]).toEqual([Vector.PageFault, 42]);
  });

  const enter = (pcid: number, keeps = true) =>
    `mov eax, ${PageTables.pml4 + pcid}; ${keeps ? 'bts rax, 63;' : ''} mov cr3, rax\n`;
  const invpcid = (type: number, pcid: number) => `push ${PAGE}; push ${pcid}; mov eax, ${type}; invpcid rax, [rsp]\n`;

  // PCIDs 1 and 2 read a page, which is then moved, and so does the global page after it. 2 is current.
  it.each([
    ['nothing', '', 'stale stale stale'],
    ['a load of CR3 without bit 63', enter(1, false), 'fresh stale stale'],
    ['INVLPG', `invlpg [${PAGE}]; invlpg [${PAGE + 0x1000}]`, 'stale fresh fresh'],
    ['INVPCID of an address', invpcid(0, 1), 'fresh stale stale'],
    ['INVPCID of another context', invpcid(1, 1), 'fresh stale stale'],
    ['INVPCID of this context', invpcid(1, 2), 'stale fresh stale'],
    ['INVPCID of all', invpcid(2, 0), 'fresh fresh fresh'],
    ['INVPCID of all but global pages', invpcid(3, 0), 'fresh fresh stale'],
    [
      'clearing CR4.PCIDE',
      `mov rax, cr4; btr eax, 17; mov cr4, rax; ${enter(0, false)} ${setCr4(Cr4.PCIDE)}`,
      'fresh fresh fresh',
    ],
  ])('keeps the translations of each PCID until they are flushed: %s', (_name, flush, expected) => {
    const mapTo = (frame: number) =>
      `mov qword ptr [${TABLE}], ${frame + 3}; mov qword ptr [${TABLE + 8}], ${frame + 0x103}\n`;
    const { fault, registers } = run(`${SMALL_PAGES} ${setCr4(Cr4.PCIDE | Cr4.PGE)} mov byte ptr [0xb000], 1
      ${mapTo(0xa000)} ${enter(1)} mov al, [${PAGE}]; mov al, [${PAGE + 0x1000}]; ${enter(2)} mov al, [${PAGE}]
      ${mapTo(0xb000)} ${flush}
      ${enter(1)} mov r8b, [${PAGE}]; ${enter(2)} mov r9b, [${PAGE}]; mov r10b, [${PAGE + 0x1000}]; mov r11, cr3`);
    const seen = registers(Reg.R8, Reg.R9, Reg.R10).map((value) => (value ? 'fresh' : 'stale'));
    expect([fault, seen.join(' '), ...registers(Reg.R11)]).toEqual([undefined, expected, PageTables.pml4 + 2]);
  });

  const LINE = 0x9040;
  const MONITOR = `mov eax, ${LINE + 5}; xor ecx, ecx; xor edx, edx; monitor\n`;

  it('rests in MWAIT, but not without a monitor or after a write', () => {
    const { stop, registers } = run(`xor ecx, ecx; mwait; inc ebx; ${MONITOR} mov [${LINE}], cl; mwait; inc ebx
      ${MONITOR} mov [${LINE + 64}], cl; mwait; inc ebx`);
    expect([stop?.outcome, ...registers(Reg.RBX)]).toEqual(['halt', 2]);
  });

  it("wakes from MWAIT at a device's write, and at another processor's even of the same value", () => {
    const bench = bareMachine(
      Buffer.concat([
        assemble(`1: ${MONITOR} mwait; inc ebx; jmp 1b; .org 0x2000`),
        assemble(
          `mov [${LINE + 64}], al; mov cx, 3; 1: mov [${LINE + 63}], al; mov dx, 30000; 2: dec dx; jnz 2b; loop 1b; hlt`,
          { bits: 16 },
        ),
      ]),
      { compileAfter, model: X86_64_V3, cores: 2 },
    );
    bench.pc.clock.timer('write', () => bench.memory.writeNumber(LINE, 1, 0)).set(1e6);
    bench.pc.processors[1].startup(0xa);
    expect([bench.run(500)?.outcome, bench.state.register(Reg.RBX)]).toEqual(['halt', 4n]);
  });

  it.each([0, 1])('wakes from MWAIT at a masked interrupt only if ECX, here %i, asks for that', (extensions) => {
    const { cpu, registers } = run(`mov ecx, 0x1b; rdmsr; or ah, 0xc; wrmsr; xor edx, edx
      mov ecx, 0x80f; mov eax, 0x1ff; wrmsr; mov ecx, 0x832; mov eax, 0x40; wrmsr; mov ecx, 0x838; mov eax, 50000; wrmsr
      ${MONITOR} mov ecx, ${extensions}; mwait; inc ebx`);
    expect([cpu.activity, ...registers(Reg.RBX)]).toEqual([Activity.Halted, extensions]);
  });

  it.each(['vzeroupper', 'aesenc xmm0, xmm1', 'lzcnt eax, ebx', setCr4(Cr4.OSXSAVE), setCr4(Cr4.PCIDE)])(
    'tells the flag on the default processor for %s',
    (source) => expect(run(source, { model: X86_64_V2 }).notices).toEqual([expect.stringContaining('--cpu x86-64-v3')]),
  );

  it('does not tell it for what that lacks too, or for the TZCNT that compilers use for BSF', () => {
    const { notices, stop } = run('tzcnt eax, ebx; sha1msg1 xmm0, xmm1', { model: X86_64_V2 });
    expect([notices, stop?.message]).toEqual([
      [expect.not.stringContaining('--cpu')],
      expect.stringContaining('--emulator qemu'),
    ]);
  });
});
