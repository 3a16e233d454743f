import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, it } from 'vitest';
import { osdev } from '../support/command';
import { limineGuest } from '../support/guests';
import { buildProbe, compileKernel } from '../support/probes';
import { scratch } from '../support/scratch';
import { needsLinuxGcc } from '../support/tools';
import { DRIVER } from './driver';

beforeEach(needsLinuxGcc);

function kernelOf(source: string) {
  const cwd = scratch({ 'main.c': source });
  compileKernel(join(cwd, 'main.c'), join(cwd, 'kernel.elf'), ['-w', '-fomit-frame-pointer']);
  return {
    run: (...flags: string[]) => osdev(['run', 'kernel.elf', ...flags], { cwd }),
    read: (name: string) => readFileSync(join(cwd, name), 'utf8'),
  };
}

it('traces the chosen interrupts and ports, and folds a poll', () => {
  const { run, read } = kernelOf(`#include "tables.h"
    void on_interrupt(struct frame *frame) { if (frame->vector == 14) finish(); }
    void kmain(void) {
        load_tables();
        outb(0x3ff, 0x5a);
        for (volatile int turn = 0; turn < 50; turn++) inb(0x3ff);
        print("not traced");
        __asm__ volatile("int $0x80; int $0x81");
        *(volatile int *)0x123456789000 = 1;
    }`);
  expect(run('--trace', 'interrupts=0-0x80,ports=0x3ff', '--trace-file', 'trace.log').status).toBe(0);
  expect(read('trace.log').replace(/^0\.\d{9} | at 0xffffffff8\w+/gm, '')).toBe(
    `cpu0 out 0x03ff <- 0x5a kmain
cpu0 in  0x03ff -> 0x5a kmain
the same, 49 more times
cpu0 int 0x80 (software) kmain
cpu0 int 0x0e (page fault, error code 0x2, address 0x123456789000) kmain
`,
  );
});

it('traces MMIO with the names of registers, DMA, and calls by symbol', () => {
  const kernel = limineGuest(`${DRIVER}
    void on_interrupt(struct frame *frame) {}
    __attribute__((noipa)) void heap_take(u64 size, u64 align) { sent += size + align; }
    void kmain(void) { for (int turn = 0; turn < 3000; turn++) heap_take(turn / 2999, 8); send_frame(); finish(); }`);
  const trace = (items: string) => osdev(['run', kernel, '--set', 'runner.nic=e1000', '--trace', items]).stderr;
  expect(trace('mmio=E1000,dma')).toMatch(
    /mmio 0x\w+ \(e1000 TDLEN\) <- 0x00000080 at 0x\w+ send_frame\n[^]*e1000 TDT[^]*e1000 dma reads 16 bytes[^]*dma reads 60 bytes/,
  );
  expect(trace('calls=heap_*')).toMatch(
    /call heap_take\(0x0, 0x8, .*\) from 0x\w+ kmain\n.* 2998 more times\n.* call heap_take\(0x1, 0x8, /,
  );
});

it('profiles by call stack, in proportion to the work, and alike each time', () => {
  const { run, read } = kernelOf(`#include "probe.h"
    static volatile u64 sink;
    __attribute__((noipa)) void work(u64 rounds) { while (rounds--) sink++; }
    __attribute__((noipa)) void light(void) { work(10000); sink++; }
    __attribute__((noipa)) void heavy(void) { work(30000); sink++; }
    void kmain(void) { for (int turn = 0; turn < 50; turn++) light(), heavy(); finish(); }`);
  for (const name of ['first', 'second']) run('--cpu-profile', name);
  expect(read('second')).toBe(read('first'));

  const { nodes, samples, timeDeltas } = JSON.parse(read('first'));
  const timeIn = (...path: string[]) => {
    const child = (node, name) =>
      nodes.find(({ id, callFrame }) => node.children.includes(id) && callFrame.functionName === name);
    const { id } = path.reduce(child, nodes[0]);
    return samples.reduce((sum, sample, index) => sum + (sample === id ? timeDeltas[index] : 0), 0);
  };
  expect(timeIn('kmain', 'heavy', 'work') / timeIn('kmain', 'light', 'work')).toBeCloseTo(3, 0.5);
  const work = nodes.find(({ callFrame }) => callFrame.functionName === 'work');
  expect(work.callFrame).toMatchObject({ url: expect.stringMatching(/main\.c$/), lineNumber: 2 });
  expect(work.positionTicks).toEqual([{ line: 3, ticks: samples.filter((id) => id === work.id).length }]);
});

it('traces under --quiet, and remarks on the flags of a start', () => {
  const run = (...flags: string[]) => osdev(['run', buildProbe('hello', scratch()), ...flags], { cwd: scratch() });
  expect(run('--quiet', '--trace', 'Ports=0xF4').stderr).toContain('out 0x00f4');
  expect(run('--screen', 'out.png').stderr).toContain('use --screenshot');
});

it.for([
  [['--trace-file', ''], "need a file's name"],
  [['--trace', 'ports=9-1'], '--trace cannot take "ports=9-1"'],
  [['--trace', 'everything'], '--trace cannot take "everything"'],
  [['--trace', 'calls=nowhere'], 'calls=nowhere fits no function'],
  [['--cpu-profile', 'out', '--emulator', 'qemu'], 'Only the embedded emulator'],
])('refuses %j', ([flags, message]) => {
  const result = osdev(['run', buildProbe('hello', scratch()), ...flags], { cwd: scratch() });
  expect(result).toMatchObject({ status: 2, stderr: expect.stringContaining(message as string) });
});
