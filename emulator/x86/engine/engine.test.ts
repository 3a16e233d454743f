import { beforeEach, describe, expect, it, vi } from 'vitest';
import { assemble, bareMachine, GDT, ORIGIN, PageTables, Selector, TIERS } from '../../../test/support/bare-machine';
import { needsLinuxGcc } from '../../../test/support/tools';
import { Global, GIB, MAX_TOUCHED_MIB, MIB } from '../../core/layout';
import { Cr4, Reg, Vector } from '../architecture';
import { LAST_RECORD } from '../interpreter/records';

beforeEach(needsLinuxGcc);

describe.each(Object.entries(TIERS))('%s', (_tier, compileAfter) => {
  it('runs and patches code at the top of the largest RAM, whose host addresses are negative in 32 bits', () => {
    const top = MAX_TOUCHED_MIB * MIB;
    const [origin, directory] = [top - 0x4000, top - 0x8000];
    const code = assemble(
      `mov esp, ${top}; xor edx, edx; mov ecx, 100
      1: call 3f; add ebx, eax; inc dword ptr [rip + 3f + 1]; mov [rip + 4f], ecx; add edx, [rip + 4f]; loop 1b
      mov ecx, 100; 2: call 3f; add ebp, eax; loop 2b
      lea rdi, [rip + 3f + 1]; mov al, 7; mov ecx, 4; rep stosb; call 3f; mov r8d, eax
      out 0x10, al; call 3f; hlt
      .org 0xffd; 3: mov eax, 1; ret; 4: .long 0`,
    );
    const { pc, state, memory, run } = bareMachine(code, { origin, memoryMiB: MAX_TOUCHED_MIB, compileAfter });
    const lastEntry = directory + 8 * ((top / (2 * MIB) - 1) % 512);
    memory.writeNumber(PageTables.pdpt + 8 * Math.floor((top - 1) / GIB), 8, directory + 7);
    memory.writeNumber(lastEntry, 8, top - 2 * MIB + 0x87);
    pc.ports.attachBytes(0x10, 1, { read: () => 0, write: () => memory.writeNumber(origin + 0xffe, 4, 5) });

    expect(run(50)?.outcome).toBe('halt');
    const results = [Reg.RBX, Reg.RDX, Reg.RBP, Reg.R8, Reg.RAX].map((name) => Number(state.register(name)));
    expect(results).toEqual([5050, 5050, 10100, 0x07070707, 5]);
    expect(memory.readNumber(lastEntry, 1)).toBe(0xe7);
    expect(memory.hostAddress(origin, false)).toBeGreaterThan(2 ** 31);
  });

  it('faults at the limit of a code segment, in code that has run under a higher one', () => {
    const code = assemble(
      `mov dword ptr [${GDT + Selector.free}], ${ORIGIN + 0x101}; mov dword ptr [${GDT + Selector.free + 4}], 0x409b00
      mov ecx, 10; 1: call ${Selector.code32}:2f; loop 1b
      call ${Selector.free}:2f; hlt
      .org 0x100; 2: inc ebx; inc ebx; inc ebx; retf`,
      { bits: 32 },
    );
    const { cpu, state, run } = bareMachine(code, { bits: 32, compileAfter });
    run(50);
    expect(cpu.faults[0]).toMatchObject({ vector: Vector.GeneralProtection, rip: BigInt(ORIGIN + 0x102) });
    expect(state.register(Reg.RBX)).toBe(32n);
  });

  it('follows a call into another page by the base of CS, in code that has run at base 0', () => {
    // From 4 MiB on, the caller's page is mapped again, but with another callee.
    const code = assemble(
      `mov dword ptr [${GDT + Selector.free}], 0xffff; mov dword ptr [${GDT + Selector.free + 4}], 0xcf9b40
      mov dword ptr [0x1000], 0x83; mov dword ptr [0x1004], 0x2003
      mov dword ptr [0x2020], 0x8003; mov dword ptr [0x2024], 0xa003
      mov eax, 0x1000; mov cr3, eax; mov eax, ${Cr4.PSE}; mov cr4, eax; mov eax, cr0; bts eax, 31; mov cr0, eax
      mov ecx, 300000; call ${Selector.code32}:1f
      xor ebx, ebx; mov ecx, 10; call ${Selector.free}:1f; hlt
      1: call 2f; add ebx, eax; loop 1b; retf
      .org 0x1000; 2: mov eax, 1; ret
      .org 0x2000; mov eax, 7; ret`,
      { bits: 32 },
    );
    const { state, run } = bareMachine(code, { bits: 32, compileAfter });
    expect([run(50)?.outcome, state.register(Reg.RBX)]).toEqual(['halt', 70n]);
  });

  describe('goes on, and still sees a change to code,', () => {
    const PARTS = 40;
    /** Each part needs a region, or a handler for its SHUFPS. The quick decoder notes the handler of the load through FS. */
    const SOURCE = `xor edx, edx; mov ebp, 4
      1: lea esi, [3f]; mov edi, ${PARTS}; 2: call rsi; add esi, 64; dec edi; jnz 2b
      inc dword ptr [3f + 1]; dec ebp; jnz 1b; hlt
      .balign 64; 3: part = 0
      .rept ${PARTS}; mov eax, part; add ebx, eax; shufps xmm0, xmm0, part; add edx, fs:[4f]; ret; .balign 64
      part = part + 1; .endr
      4: .long 3`;

    function runWithLittleRoom(takeRoom) {
      const { cpu, state, run } = bareMachine(assemble(SOURCE), { compileAfter });
      const { engine } = cpu;
      const clear = vi.spyOn(engine.code.lister, 'clear');
      state.cr4 |= Cr4.OSFXSR;
      takeRoom(engine);
      const outcome = run(500)?.outcome;
      expect([outcome, state.register(Reg.RBX), state.register(Reg.RDX)]).toEqual([
        'halt',
        BigInt(2 * PARTS * (PARTS - 1) + 1 + 2 + 3),
        BigInt(4 * PARTS * 3),
      ]);
      expect(clear).toHaveBeenCalled();
    }

    it('when the function table fills up', () => {
      runWithLittleRoom(({ table }) => (table.used = table.wasm.length - 25));
    });

    it('when the records fill up', () => {
      runWithLittleRoom(({ view }) => view.setInt32(Global.FreeRecord, LAST_RECORD - 2000, true));
    });
  });
});
