import { beforeEach, describe, expect, it } from 'vitest';
import { assemble, bareMachine, ORIGIN } from '../../../test/support/bare-machine';
import { needsLinuxGcc } from '../../../test/support/tools';
import { Cr0, Cr4, Reg, Vector } from '../architecture';
import { Unit } from '../float/x87-unit';

// What a program on the host cannot show: the control registers' say, other modes, and the last instruction's address.

beforeEach(needsLinuxGcc);

const { EM, MP, NE, TS } = Cr0;
const { DeviceNotAvailable, FloatingPoint, InvalidOpcode, SimdFloatingPoint } = Vector;
/** Filled with 0xaa. */
const SAVED = 0x6fe0;
const DATA = 0x6000;

function run(code: string, { bits = 64, cr0 = 0, cr4 = Cr4.OSFXSR | Cr4.OSXMMEXCPT } = {}) {
  const machine = bareMachine(assemble(`${code}; out 0xf4, al`, { bits }), { bits });
  machine.state.cr0 |= cr0;
  machine.state.cr4 |= cr4;
  machine.memory.write(SAVED, Buffer.alloc(512, 0xaa));
  machine.run();
  return { ...machine, fault: machine.cpu.faults.at(0) };
}

describe('the control registers', () => {
  it.each([
    ['fld1', EM, DeviceNotAvailable, /CR0.EM/],
    ['fninit', TS, DeviceNotAvailable, /CR0.TS/],
    [`fxsave [${DATA}]`, TS, DeviceNotAvailable, /CR0.TS/],
    [`fxrstor [${DATA}]`, EM, DeviceNotAvailable, /CR0.EM/],
    ['fwait', TS | MP, DeviceNotAvailable, /CR0.TS/],
    ['paddb mm0, mm1', EM | TS, InvalidOpcode, /CR0.EM/],
    ['emms', TS, DeviceNotAvailable, /CR0.TS/],
    ['xorps xmm0, xmm0', EM, InvalidOpcode, /CR0.EM/],
    ['movaps xmm0, [1]', TS, DeviceNotAvailable, /CR0.TS/],
    [`stmxcsr [${DATA}]`, TS, DeviceNotAvailable, /CR0.TS/],
  ])('make %s fault with CR0 bits %i', (code, cr0, vector, reason) => {
    expect(run(code, { cr0 }).fault).toMatchObject({
      vector,
      reason: expect.stringMatching(reason),
      rip: BigInt(ORIGIN),
    });
  });

  it.each([
    ['fwait', TS],
    ['fwait', EM | MP],
    ['crc32 eax, ebx', EM | TS],
    ['clts; pshufw mm0, mm1, 0; fld1', TS],
  ])('let %s run with CR0 bits %i and no CR4.OSFXSR', (code, cr0) => {
    expect(run(code, { cr0, cr4: 0 }).pc.stopped?.outcome).toBe('exit');
  });

  it('keep SSE off until CR4.OSFXSR is set', () => {
    const { fault } = run('pxor xmm0, xmm0', { cr0: TS, cr4: 0 });
    expect(fault).toMatchObject({ vector: InvalidOpcode, reason: expect.stringMatching(/CR4.OSFXSR/) });
  });

  it('are looked at again once they have changed', () => {
    const { fault } = run(`pxor xmm0, xmm0; mov rax, cr0; or al, ${TS}; mov cr0, rax; pxor xmm0, xmm0`);
    expect(fault?.vector).toBe(DeviceNotAvailable);
  });

  it('choose between #XM and #UD', () => {
    const code = `ldmxcsr [${DATA}]; divss xmm0, xmm0`;
    const reason = expect.stringMatching(/invalid operation/);
    expect(run(code).fault).toMatchObject({ vector: SimdFloatingPoint, reason });
    expect(run(code, { cr4: Cr4.OSFXSR }).fault).toMatchObject({ vector: InvalidOpcode, reason });
  });

  it('have #MF raised at the next instruction that waits, if CR0.NE is set', () => {
    const code = `fldcw [${DATA}]; fld1; fidiv word ptr [${DATA}]; fnstsw ax; mov ebx, offset 1f; 1: fwait`;
    const { fault, state } = run(code, { cr0: NE });
    const reason = expect.stringMatching(/division by zero/);
    expect(fault).toMatchObject({ vector: FloatingPoint, reason, rip: state.register(Reg.RBX) });
    expect(run(code).fault).toBeUndefined();
  });
});

describe('the saved state', () => {
  it.each([
    [64, 416],
    [32, 288],
  ])('of FXSAVE in %i-bit code is %i bytes, here across two pages', (bits, size) => {
    const { memory } = run(`pcmpeqb xmm7, xmm7; fxsave [${SAVED}]`, { bits });
    const area = Buffer.from(memory.read(SAVED, 512));
    expect([area.readUInt16LE(0), area.readUInt32LE(24), area.readUInt32LE(28)]).toEqual([0x37f, 0x1f80, 0xffff]);
    expect(area.subarray(272, 288)).toEqual(Buffer.alloc(16, 0xff));
    expect(area.indexOf(0xaa)).toBe(size);
  });

  it('is refused if its MXCSR has reserved bits', () => {
    const { fault } = run(`fxrstor [${SAVED}]`);
    expect(fault).toMatchObject({ vector: Vector.GeneralProtection, reason: expect.stringMatching(/MXCSR/) });
  });

  it('of FXSAVE64 names the last instruction and its operand', () => {
    const { memory } = run(`fld dword ptr [rbx + 8]; fnstsw ax; fxsave64 [${SAVED}]`);
    const area = Buffer.from(memory.read(SAVED, 24));
    expect([area.readUInt16LE(6), area.readBigUInt64LE(8), area.readBigUInt64LE(16)]).toEqual([0x143, 0x8000n, 8n]);
  });

  // SDM volume 1, figures 8-9 to 8-12, as 16-bit words from the instruction pointer on.
  it.each([
    [32, '', [0x8005, 0, 0x18, 0x103, 0x2345, 1, 0x10, 0xffff]],
    [32, 'data16', [0x8005, 0x18, 0x2345, 0x10]],
    [16, '', [0x8008, 0x107, 0x2345, 0x1000]],
    [16, 'data32', [0x8008, 0xffff, 0x107, 0, 0x2345, 0xffff, 0x1000, 0]],
  ])('of FNSTENV in %i-bit code %s has its layout, and FLDENV reads it', (bits, prefix, pointers) => {
    const load =
      bits === 16
        ? 'mov ax, 0x1234; mov ds, ax; mov bx, 5; fld dword ptr [bx]'
        : 'mov ebx, 0x12345; fld dword ptr [ebx]';
    const access = (name: string, at: number) => `${prefix} ${name} es:[${at}]`;
    const code = [load, access('fnstenv', DATA), 'fninit', access('fldenv', DATA), access('fnstenv', SAVED)];
    const { memory } = run(code.join('; '), { bits });
    const size = (7 * pointers.length) / 2;
    const saved = Buffer.from(memory.read(DATA, size));
    expect(pointers.map((_, index) => saved.readUInt16LE(size - 2 * (pointers.length - index)))).toEqual(pointers);
    expect(Buffer.from(memory.read(SAVED, size))).toEqual(saved);
  });
});

it('leaves the x87 as it was when a store faults', () => {
  const { fault, state } = run('fld1; mov rax, 1 << 40; fistp dword ptr [rax]');
  expect(fault?.vector).toBe(Vector.PageFault);
  expect(new Unit(state).isEmpty(0)).toBe(false);
});
