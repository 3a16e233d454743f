import { beforeEach, describe, expect, it } from 'vitest';
import { assemble, bareMachine } from '../../../test/support/bare-machine';
import { ticking, UNREAL } from '../../../test/support/real-mode';
import { needsLinuxGcc } from '../../../test/support/tools';
import { Reg } from '../../x86/architecture';
import { awaitsKey } from '../../inspect/key-test';

beforeEach(needsLinuxGcc);

const EXIT = 'out 0xf4, al';
const [TICKS, FLAG] = ['dword ptr [0x600]', 'byte ptr [0x604]'];
const HPET = 'dword ptr fs:[0xfed000f0]';
const START_HPET = `${UNREAL} addr32 mov dword ptr fs:[0xfed00010], 1\n`;
/** Sleeps for EBX times 1024 ns. */
const SLEEP = `jmp 5f; sleep: rdtsc; shrd eax, edx, 10; add ebx, eax
  4: rdtsc; shrd eax, edx, 10; cmp eax, ebx; jb 4b; ret; 5:\n`;

function ended(code: string, options: { cores?: number; idleSeconds?: number } = {}, bits = 16) {
  const bench = bareMachine(assemble(code, { bits }), { bits, ...options });
  const stop = bench.run(2_000_000);
  return { ...bench, stop, seconds: bench.machine.guestSeconds, instructions: bench.machine.instructions };
}

describe('a loop that waits for a time', () => {
  it.for([
    ['the time stamp counter', 30, `${SLEEP} mov ebx, 29296875; call sleep`],
    ['a tick counter', 330, `${ticking(`inc ${TICKS}`)} sti; 1: pause; cmp ${TICKS}, 6009; jb 1b`],
    [
      'a flag that a handler sets',
      60,
      `${ticking(`inc ${TICKS}; cmp ${TICKS}, 1093; sete ${FLAG}`)} sti; 1: cmp ${FLAG}, 0; jz 1b`,
    ],
    [
      'an absent drive',
      30,
      `${ticking(`inc ${TICKS}`)} sti; mov dx, 0x1ef; 1: in al, dx; inc al; jnz 2f; cmp ${TICKS}, 547; jb 1b; 2:`,
    ],
    [
      'a tick counter with a long handler',
      55,
      `${ticking(`push cx; mov cx, 300; 3: loop 3b; pop cx; inc ${TICKS}`)} sti; 1: cmp ${TICKS}, 1002; jb 1b`,
    ],
    ['the HPET', 30, `${START_HPET} 1: addr32 cmp ${HPET}, 3000000000; jb 1b`],
    [
      'the ACPI timer',
      20,
      `mov dx, 0x608; 1: in eax, dx; xchg eax, esi; neg eax; add eax, esi; and eax, 0xffffff; add edi, eax; cmp edi, 71590900; jb 1b`,
    ],
    ['the calendar', 20, '1: xor al, al; out 0x70, al; in al, 0x71; cmp al, 0x20; jne 1b'],
    [
      'its update flag',
      3,
      'mov cx, 3; mov al, 10; out 0x70, al; 1: in al, 0x71; test al, al; jns 1b; 2: in al, 0x71; test al, al; js 2b; loop 1b',
    ],
    [
      'the display',
      99.92 / 70,
      'mov dx, 0x3c2; mov al, 1; out dx, al; mov dx, 0x3da; mov cx, 100; 1: in al, dx; test al, 8; jnz 1b; 2: in al, dx; test al, 8; jz 2b; loop 1b',
    ],
    [
      'the local APIC',
      4,
      `${UNREAL} addr32 mov dword ptr fs:[0xfee003e0], 11; addr32 mov dword ptr fs:[0xfee00380], 4000000000; 1: addr32 cmp dword ptr fs:[0xfee00390], 0; jnz 1b`,
    ],
  ] as const)('on %s ends on time, after few rounds', ([, time, code]) => {
    const { stop, seconds, instructions } = ended(`${code}; ${EXIT}`);
    expect(stop?.outcome).toBe('exit');
    expect(seconds / time).toBeGreaterThanOrEqual(0.9999);
    expect(seconds / time).toBeLessThan(1.003);
    expect(instructions).toBeLessThan(3_000_000);
  });

  it('sees the retrace as it begins', () => {
    const { pc } = ended(
      `mov dx, 0x3c2; mov al, 1; out dx, al; mov dx, 0x3da; 1: in al, dx; test al, 8; jz 1b; ${EXIT}`,
    );
    pc.clock.advance(20_000);
    expect(pc.ports.read(0x3da, 1) & 8).toBe(8);
  });

  it('is as exact in a short wait that follows a long one in the same function', () => {
    const { state } = ended(
      `${SLEEP} mov ebx, 9000000; call sleep; mov esi, eax; mov ebx, 5000; call sleep; sub eax, esi; ${EXIT}`,
    );
    expect(Number(state.register(Reg.RAX))).toBeLessThan(5020);
  });

  it("sees counter 2's edge within microseconds, so that a calibration is right", () => {
    const { state } = ended(`mov al, 1; out 0x61, al; mov al, 0xb0; out 0x43, al; xor al, al; out 0x42, al; out 0x42, al
      rdtsc; mov esi, eax; 1: in al, 0x61; test al, 0x20; jz 1b; rdtsc; sub eax, esi; ${EXIT}`);
    expect(Math.abs(Number(state.register(Reg.RAX)) - 65536e9 / 1193182)).toBeLessThan(3000);
  });

  it.for([
    ['a register', 'inc esi'],
    ['memory', `inc ${TICKS}; mov esi, ${TICKS}; xor esi, 1; and esi, -2`],
  ])('loses no round if it counts them in %s', ([, count]) => {
    const { state } = ended(`1: ${count}; rdtsc; cmp eax, 20000000; jb 1b; ${EXIT}`);
    const rounds = 20_000_000 / (3 + count.split(';').length);
    expect(Number(state.register(Reg.RSI)) / rounds).toBeCloseTo(1, 2);
  });

  it('still ends soon if it counts its polls of a device for a long time', () => {
    const { seconds, instructions } = ended(`${START_HPET} 1: inc esi; addr32 cmp ${HPET}, 4000000000; jb 1b; ${EXIT}`);
    expect(seconds).toBeCloseTo(40, 1);
    expect(instructions).toBeLessThan(30_000_000);
  });
});

describe('a loop that can end by itself runs to its end', () => {
  it.for([
    ['counts in memory', `1: inc ${TICKS}; cmp ${TICKS}, 30000000; jb 1b`],
    [
      'gives up on a device after many polls',
      'mov ecx, 1500000; 1: in al, 0x64; test al, 1; jnz 2f; dec ecx; jnz 1b; 2:',
    ],
    ['draws random numbers', '1: rdrand eax; and eax, 0x3fff; mov eax, 0; jnz 1b'],
  ])('if it %s', ([, code]) => {
    expect(ended(`${code}; ${EXIT}`).stop?.outcome).toBe('exit');
  });

  it('if it throws away input until there is no more', () => {
    const code = `mov dx, 0x3fd; 1: in al, dx; test al, 1; jz 2f; mov dl, 0xf8; in al, dx; mov dl, 0xfd; jmp 1b; 2: ${EXIT}`;
    const { machine, run } = bareMachine(assemble(code, { bits: 16 }), { bits: 16 });
    machine.receive({ kind: 'serial', bytes: new Uint8Array(4096) });
    expect(run()?.outcome).toBe('exit');
  });
});

describe('a loop that nothing will end', () => {
  const POLL_KEYS = '1: in al, 0x64; test al, 1; jz 1b';
  it.for([
    ['timeout', 'memory', 'a lock', `mov ${FLAG}, 1; 1: mov al, 1; xchg al, ${FLAG}; test al, al; pause; jnz 1b`],
    ['timeout', 'memory', 'a flag, with a delay in each round', `1: mov cx, 300; 2: loop 2b; cmp ${FLAG}, 0; jz 1b`],
    ['timeout', 'memory', 'a flag that no tick sets', `${ticking(`inc ${TICKS}`)} sti; 1: cmp ${FLAG}, 0; jz 1b`],
    ['timeout', 'memory', 'ticks, with interrupts off', `${ticking(`inc ${TICKS}`)} 1: cmp ${TICKS}, 0; jz 1b`],
    [
      'timeout',
      'memory',
      'a stale copy of the ticks',
      `${ticking(`inc ${TICKS}`)} mov ebx, ${TICKS}; sti; 1: pause; cmp ebx, 9; jb 1b`,
    ],
    ['timeout', 'device', 'an absent drive', 'mov dx, 0x1ef; 1: in al, dx; test al, al; js 1b'],
    ['timeout', 'device', 'an HPET that is off', `${UNREAL} 1: addr32 cmp ${HPET}, 0; jz 1b`],
    ['idle', 'key', 'the keyboard', POLL_KEYS],
    ['idle', 'key', 'the keyboard, between ticks', `${ticking(`inc ${TICKS}`)} sti; ${POLL_KEYS}`],
    [
      'idle',
      'key',
      'the keyboard, with a long delay',
      '1: mov ecx, 5000000; 2: dec ecx; jnz 2b; in al, 0x60; test al, al; jz 1b',
    ],
    ['idle', 'key', 'the keyboard, with an eye on the time', '1: rdtsc; in al, 0x64; test al, 1; jz 1b'],
    ['idle', 'key', 'the serial port', 'mov dx, 0x3fd; 1: in al, dx; test al, 1; jz 1b'],
    ['halt', undefined, 'nothing, in a function', 'jmp 1f; 2: pause; ret; 1: cli; call 2b; jmp 1b'],
  ])('is %s (%s) if it waits on %s', ([outcome, waitsFor, , code]) => {
    const { stop, instructions } = ended(`${code}; ${EXIT}`);
    expect(stop).toEqual({ outcome, waitsFor });
    expect(instructions).toBeLessThan(200_000_000);
  });

  it.for([3000, 8000])('is given up sooner where ticks come at %i Hz', (rate) => {
    const fast = `mov al, 0x34; out 0x43, al; mov ax, 1193182 / ${rate}; out 0x40, al; mov al, ah; out 0x40, al`;
    const { stop, pc } = ended(`${ticking()} ${fast}; sti; 1: cmp ${FLAG}, 0; jz 1b`);
    expect([stop?.waitsFor, Math.round(pc.clock.now / 1e9)]).toEqual(['memory', 10]);
  });

  it('is found among threads that halt', () => {
    const switchThreads = `mov dword ptr [4 * 8], offset 3f; mov word ptr [0x608], offset 2f; sti
      1: cmp ${FLAG}, 0; jz 1b; 2: hlt; jmp 2b
      3: mov al, 0x20; out 0x20, al; pop ax; xchg ax, [0x608]; push ax; iret`;
    const rate = 'mov al, 0x34; out 0x43, al; xor al, al; out 0x40, al; mov al, 0x30; out 0x40, al';
    const { stop, instructions } = ended(`${ticking()} ${rate}; ${switchThreads}`);
    expect([stop?.waitsFor, instructions < 20_000_000]).toEqual(['memory', true]);
  });

  it('ends too where a guest never counts as idle', () => {
    expect(ended(`${ticking()} sti; ${POLL_KEYS}`, { idleSeconds: 0 }).stop?.waitsFor).toBe('key');
  });

  it('goes on when a key comes', () => {
    const { machine, run } = ended(`${POLL_KEYS}; ${EXIT}`);
    machine.receive({ kind: 'key', code: 'KeyA', isDown: true });
    expect(run()?.outcome).toBe('exit');
  });

  it.for([
    [true, FLAG],
    [false, 'byte ptr [0x605]'],
  ] as const)('awaits a key (%s) if the handler of the keyboard writes what it reads', ([expected, written]) => {
    const { machine, state, stop } = ended(`mov dword ptr [4 * 9], offset 3f; ${ticking()} mov al, 0xfc; out 0x21, al
      sti; 1: cmp ${FLAG}, 0; jz 1b; ${EXIT}
      3: in al, 0x60; mov ${written}, al; mov al, 0x20; out 0x20, al; iret`);
    const { rip } = state;
    expect(awaitsKey(machine)).toBe(expected);
    expect([state.rip, machine.pc.stopped]).toEqual([rip, stop]);
  });
});

describe('several processors', () => {
  /** The others start in real mode, and run `others`. */
  const together = (first: string, others: string, cores = 4) =>
    ended(
      `${START_HPET} addr32 mov dword ptr fs:[0xfee000f0], 0x1ff; addr32 mov dword ptr fs:[0xfee00300], 0xc4500
      addr32 mov dword ptr fs:[0xfee00300], 0xc4609; ${first}; .org 0x1000; ${others}`,
      { cores },
    );
  const WORK = 'mov ecx, 2000000; 1: dec ecx; jnz 1b';

  it.for([1, 2, 3, 8])('each run at full speed, when there are %i', (cores) => {
    expect(together(`${WORK}; ${EXIT}`, '1: inc eax; jmp 1b', cores).seconds).toBeCloseTo(0.004, 4);
  });

  it('are not slowed by one that polls a slow device', () => {
    const { seconds } = together(
      `1: addr32 mov eax, ${HPET}; cmp ${FLAG}, 3; jb 1b; ${EXIT}`,
      `${WORK}; lock inc ${FLAG}; hlt`,
    );
    expect(seconds).toBeLessThan(0.0041);
  });

  it('never see the time run backwards', () => {
    const check = `mov cx, 60000; 1: mov ebx, ${TICKS}; rdtsc; cmp eax, ebx; jb 2f; mov ${TICKS}, eax; loop 1b; hlt; 2: ${EXIT}`;
    expect(together(check, check).stop?.outcome).toBe('halt');
  });

  it('wake each other through memory, again and again', () => {
    const { stop } = together(
      `mov si, 50; 2: mov ${FLAG}, 1; 3: pause; cmp ${FLAG}, 0; jnz 3b; mov cx, 60000; 1: loop 1b; dec si; jnz 2b; ${EXIT}`,
      `2: pause; cmp ${FLAG}, 1; jnz 2b; mov ${FLAG}, 0; jmp 2b`,
      2,
    );
    expect(stop?.outcome).toBe('exit');
  });

  it('keep the run going while one of them works', () => {
    expect(together('hlt', `mov cx, 50000; 1: pause; loop 1b; ${EXIT}`, 2).stop?.outcome).toBe('exit');
  });

  it('are stuck if one halts and another waits for it', () => {
    expect(together('hlt', `1: pause; cmp ${FLAG}, 0; jz 1b`).stop).toEqual({ outcome: 'timeout', waitsFor: 'memory' });
  });
});
