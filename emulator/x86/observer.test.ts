import { beforeEach, expect, it } from 'vitest';
import { assemble, bareMachine } from '../../test/support/bare-machine';
import { UNREAL } from '../../test/support/real-mode';
import { needsLinuxGcc } from '../../test/support/tools';
import { newObservers } from './observer';

beforeEach(needsLinuxGcc);

it('tells each of many observers, in order, until it leaves', () => {
  const observers = newObservers();
  const heard: string[] = [];
  const dismissals = ['a', 'b', 'c'].map((name) => observers.add({ serial: (byte) => heard.push(name + byte) }));
  observers.tell.serial?.(1);
  dismissals[1]();
  observers.tell.serial?.(2);
  expect(heard).toEqual(['a1', 'b1', 'c1', 'a2', 'c2']);
  for (const dismiss of dismissals) dismiss();
  expect(observers.tell.serial).toBeUndefined();
});

it('hears device registers, interrupts and their returns', () => {
  const code = `${UNREAL} addr32 mov eax, fs:[0xfee00030]; addr32 mov dword ptr fs:[0xfee00080], 0x20
    mov dword ptr [4 * 0x40], offset 1f; int 0x40; hlt; 1: iret`;
  const { machine, run } = bareMachine(assemble(code, { bits: 16 }), { bits: 16 });
  const heard: unknown[] = [];
  machine.observe({
    mmio: (direction, address, size) => heard.push([direction, address, size]),
    interrupt: (_cpu, { vector }) => heard.push(vector),
    interruptReturn: () => heard.push('iret'),
  });
  run();
  expect(heard).toEqual([['read', 0xfee00030, 4], ['write', 0xfee00080, 4], 0x40, 'iret']);
});

it('hears flushes, and every access to a page that it watches', () => {
  const code = 'mov ecx, 5000; 1: inc qword ptr [0x20000]; loop 1b; invlpg [0x5000]; mov rax, cr3; mov cr3, rax; hlt';
  const { machine, run } = bareMachine(assemble(code));
  const flushed: unknown[] = [];
  let accesses = 0;
  machine.observe({
    invalidation: (_cpu, page) => flushed.push(page),
    watchesPage: (_cpu, low) => low >> 12 === 0x20,
    access: (_cpu, low) => void (accesses += Number(low === 0x20000)),
  });
  run();
  expect([flushed, accesses]).toEqual([[0x5000n, undefined], 5000]);
});
