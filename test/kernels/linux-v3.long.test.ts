import { execFileSync } from 'node:child_process';
import { basename, join } from 'node:path';
import { expect, it } from 'vitest';
import { findingsIn, osdev } from '../support/command';
import { busybox, debianLinux, initramfs } from '../support/linux';
import { scratch } from '../support/scratch';
import { needs, needsHostV3 } from '../support/tools';

/** Each tests its ciphers, or times its ways to work, as it is loaded. */
const MODULES = [
  'crypto/cryptd',
  'crypto/crypto_simd',
  'arch/x86/crypto/aesni-intel',
  'arch/x86/crypto/ghash-clmulni-intel',
  'arch/x86/crypto/sha256-ssse3',
  'crypto/xor',
];
const FLAGS = 'avx avx2 fma f16c bmi1 bmi2 abm movbe xsave xsaveopt pcid invpcid monitor aes pclmulqdq rdseed';

it(
  "boots Debian's Linux on x86-64-v3, which tests its ciphers and keeps a program's YMM registers",
  { timeout: 400_000 },
  (context) => {
    needsHostV3(context);
    needs(context, debianLinux(), busybox);
    const cwd = scratch();
    const program = join(cwd, 'vectors');
    const flags = ['-O3', '-static', '-march=x86-64-v3', '-maes', '-mpclmul'];
    execFileSync('gcc', [...flags, join(__dirname, 'vector-program.c'), '-o', program]);
    const modules = MODULES.map(
      (name) => `/lib/modules/${basename(debianLinux()).replace('vmlinuz-', '')}/kernel/${name}.ko`,
    );
    const commands = [
      ...modules.map((module) => `/busybox insmod /${basename(module)}`),
      '/busybox grep -m1 flags /proc/cpuinfo',
      `/busybox awk '/^driver/ { name = $3 } /^selftest/ { print name, $3 }' /proc/crypto`,
      'echo "$(/vectors)."',
    ];
    const initrd = initramfs(cwd, commands.join('\n'), [program, ...modules]);
    const machine = ['--cpu', 'x86-64-v3', '--cores', '2', '--timeout', '300', '--report', 'report.json'];
    const { status, stdout, stderr } = osdev(
      ['run', debianLinux(), '--initrd', initrd, '--cmdline', 'console=ttyS0', ...machine],
      { cwd, timeout: 350_000 },
    );
    expect(/^flags.*/m.exec(stdout)?.[0].split(' ')).toEqual(expect.arrayContaining(FLAGS.split(' ')));
    for (const driver of ['xts-aes-aesni', 'generic-gcm-aesni', 'ghash-clmulni', 'sha256-avx2'])
      expect(stdout).toContain(`${driver} passed`);
    expect(findingsIn(cwd)).toEqual([]);
    expect(stdout).toContain('using mwait in idle threads');
    expect(stdout).toContain(`${execFileSync(program, { encoding: 'latin1' })}.`);
    expect(stdout).not.toMatch(/WARNING|BUG|Call Trace|unchecked MSR|alg: .* failed/);
    expect([status, stderr]).toEqual([0, expect.stringContaining('PASSED (poweroff)')]);
  },
);
