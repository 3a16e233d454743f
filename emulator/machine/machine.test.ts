import { describe, expect, it } from 'vitest';
import { assemble, bareMachine, enterMode, ORIGIN } from '../../test/support/bare-machine';
import { Random } from '../../test/support/random';
import { ticking, UNREAL } from '../../test/support/real-mode';
import { needsLinuxGcc } from '../../test/support/tools';
import { MILLISECOND } from '../core/clock';
import { Cr4, Reg } from '../x86/architecture';

describe('outcomes', () => {
  it.for([
    ['halt', 'CLI and HLT, although a timer runs', `${ticking()} cli; hlt`],
    ['halt', 'a loop that does nothing', '1: pause; nop; jmp 1b'],
    [
      'halt',
      'HLT with interrupts on and all of them masked',
      `${ticking()} mov al, 0xff; out 0x21, al; sti; 1: hlt; jmp 1b`,
    ],
    [
      'halt',
      'CLI and HLT, although another timer is 43 s away',
      `${ticking()} ${UNREAL} addr32 mov dword ptr fs:[0xfed00100], 0x100; addr32 mov dword ptr fs:[0xfed00010], 1; cli; hlt`,
    ],
    ['reset', 'an INIT to the boot processor', `${UNREAL} addr32 mov dword ptr fs:[0xfee00300], 0x4500; hlt`],
    ['idle', 'HLT between ticks', `${ticking()} sti; 1: hlt; jmp 1b`],
    ['idle', 'an empty loop, with a handler that prints', `${ticking('out dx, al')} sti; 1: jmp 1b`],
    [
      'exit',
      'a guest that prints every 5 s for 20 s',
      `${ticking()} sti; mov bx, 4; 1: mov cx, 91; 2: hlt; loop 2b; out dx, al; dec bx; jnz 1b; out 0xf4, al`,
    ],
    ['poweroff', 'ACPI sleep state 5', 'mov dx, 0x604; mov ax, 0x2000; out dx, ax'],
    ['reset', 'the reset control register', 'mov dx, 0xcf9; mov al, 6; out dx, al'],
    ['timeout', 'a loop that reads memory', '1: cmp byte ptr [0], 0; jz 1b'],
  ])('is %s for %s', ([outcome, , code], context) => {
    needsLinuxGcc(context);
    expect(bareMachine(assemble(code!, { bits: 16 }), { bits: 16 }).run(5000)?.outcome).toBe(outcome);
  });

  it('takes an interrupt only after the instruction that follows STI', (context) => {
    needsLinuxGcc(context);
    const code = `${ticking('mov si, bx')} mov ecx, 60000000; 1: dec ecx; jnz 1b; sti; inc bx; inc bx; cli; hlt`;
    const { run, state } = bareMachine(assemble(code, { bits: 16 }), { bits: 16 });
    run();
    expect(state.register(Reg.RSI)).toBe(1n);
  });

  it('lets a microsecond pass at each write to port 0x80', (context) => {
    needsLinuxGcc(context);
    const { run, machine } = bareMachine(assemble('mov ecx, 1000; 1: out 0x80, al; loop 1b; hlt'));
    run();
    expect([machine.instructions, machine.guestSeconds]).toEqual([2002, 0.001002002]);
  });

  it('refuses more RAM than it can have', () => {
    expect(() => bareMachine(new Uint8Array(), { memoryMiB: 65537 })).toThrow(/2 to 65536 MiB.*--emulator qemu/);
  });
});

const HLT = 0xf4;
const ROUNDS = 1000;

describe('whatever a guest does, the host carries on', () => {
  it.each([16, 32, 64])('with random bytes as %i-bit code', (bits) => {
    const random = new Random(bits);
    const outcomes = new Set<string>();
    const { run, pc, cpu, state, machine, memory } = bareMachine(Buffer.alloc(2 << 20, HLT), {
      bits,
      origin: 0,
      memoryMiB: 2,
    });
    for (let round = 0; round < ROUNDS; round++) {
      pc.stopped = undefined;
      cpu.reset();
      enterMode(pc, bits);
      memory.write(ORIGIN, random.bytes(48));
      state.cr4 |= Cr4.OSFXSR;
      // Registers that point into RAM let the code get further before it faults.
      for (let register = 0; register < 16; register++) state.setRegister(register, 0x9000 + random.below(0x4000));
      outcomes.add(run(2)?.outcome ?? 'timeout');
    }
    expect(machine.instructions).toBeGreaterThan(3 * ROUNDS);
    expect(outcomes).toContain(bits === 16 ? 'halt' : 'triple-fault');
  });

  it.each([1, 2, 3, 4])('with random accesses to each device (seed %i)', (seed) => {
    const random = new Random(seed);
    const { pc, memory } = bareMachine(Uint8Array.of(HLT), { bits: 16, cores: 2 });
    const ports = pc.ports.attachedPorts;
    const windows = [
      0xa0000, 0xb8000, 0xe0008000, 0xe0009000, 0xe0010000, 0xfec00000, 0xfed00000, 0xfed00100, 0xfee00000, 0xfee00300,
    ];
    const value = () => random.pick([random.below(4), random.below(256), random.below(2 ** 32), 2 ** 32 - 1]);
    for (let round = 0; round < 60_000; round++) {
      const size = random.pick([1, 1, 2, 4]);
      const address =
        random.pick(windows) + random.pick([16 * random.below(16), 4 * random.below(64), random.below(256)]);
      random.pick([
        () => pc.ports.write(random.pick(ports), size, value()),
        () => pc.ports.write(random.pick(ports), size, value()),
        () => expect(Number.isInteger(pc.ports.read(random.pick(ports), size))).toBe(true),
        () => memory.writeNumber(address, 4, value()),
        () => memory.readNumber(address, size),
        () => pc.clock.advance(random.below(MILLISECOND / 1000)),
      ])();
    }
    const { width, height, rgba } = pc.display.picture();
    expect(rgba.length).toBe(4 * width * height);
  });
});
