import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PNG } from 'pngjs';
import { beforeEach, expect, it } from 'vitest';
import { osdev, runWithReport } from '../support/command';
import { limineGuest } from '../support/guests';
import { buildProbe, expectedText, probesFolder, probeText } from '../support/probes';
import { scratch } from '../support/scratch';
import { needsLinuxGcc } from '../support/tools';

beforeEach(needsLinuxGcc);

const configOf = (probe: string) => {
  const config = join(probesFolder, probe, 'osdev.toml');
  return existsSync(config) ? ['--config', config] : [];
};

function run(kernel: string, ...flags: string[]) {
  const { read, ...result } = runWithReport(kernel, ['--screenshot', 'screen.png', ...flags]);
  return { ...result, files: { report: read('report.json'), screen: read('screen.png') } };
}

const runProbe = (probe: string, ...flags: string[]) => run(buildProbe(probe, scratch()), ...configOf(probe), ...flags);

const OUTCOMES = {
  hello: 'exit',
  protocol: 'exit',
  bench: 'exit',
  traps: 'exit',
  timers: 'exit',
  smp: 'exit',
  halt: 'halt',
  spin: 'timeout',
  'crash-stack': 'triple-fault',
  'crash-null': 'triple-fault',
  'crash-sse': 'triple-fault',
};

it.each(
  ['uefi', 'bios'].flatMap((firmware) =>
    Object.entries(OUTCOMES).map(([probe, outcome]) => ({ probe, outcome, firmware })),
  ),
)('$probe ends as $outcome under $firmware', ({ probe, outcome, firmware }) => {
  const { status, stdout, report } = runProbe(
    probe,
    '--firmware',
    firmware,
    '--timeout',
    probe === 'spin' ? '6' : '120',
  );
  const passed = outcome === 'exit' || outcome === 'halt';
  expect(probeText(stdout)).toBe(expectedText(probe));
  expect(report).toMatchObject({
    outcome,
    passed,
    firmware,
    emulator: 'embedded',
    exitStatus: outcome === 'exit' ? 33 : null,
  });
  expect(status).toBe(passed ? 0 : 1);
});

it('gives the same ISO, log, screen and report twice, with the three squares on the screen', () => {
  const [first, second] = [scratch(), scratch()].map((cwd) => {
    osdev(['build', buildProbe('protocol', cwd), ...configOf('protocol'), '--output', 'probe.iso'], { cwd });
    return { iso: readFileSync(join(cwd, 'probe.iso')), ...run(join(cwd, 'probe.iso')) };
  });
  expect(probeText(first.stdout)).toBe(expectedText('protocol'));
  expect(second.stdout).toBe(first.stdout);
  expect([second.iso.equals(first.iso), second.files.screen.equals(first.files.screen)]).toEqual([true, true]);
  expect(second.files.report.toString()).toBe(first.files.report.toString());

  const { data, width } = PNG.sync.read(first.files.screen);
  const colourAt = (x: number, y: number) => data.readUIntBE(4 * (y * width + x), 3);
  expect([0, 63, 64, 127, 128, 191, 192].map((x) => colourAt(x, 63))).toEqual([
    0xff0000, 0xff0000, 0xff00, 0xff00, 0xff, 0xff, 0,
  ]);
  expect(colourAt(0, 64)).toBe(0);
});

it('ends as an error, with the disassembly, at an instruction that the processor lacks', () => {
  const text = '#include "probe.h"\nvoid kmain(void) { __asm__ volatile("andn %rax, %rbx, %rcx"); finish(); }';
  const { status, stderr, report } = run(limineGuest(text));
  expect([status, report.outcome]).toEqual([2, 'error']);
  expect(stderr).toContain('lacks the instruction andn rcx, rbx, rax (c4 e2 e0 f2 c8)');
  expect(stderr).toContain('compile for that, or use --cpu x86-64-v3.');
});
