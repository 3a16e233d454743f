import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { packageFile } from '../../pipeline/host/package-files';

/** Small kernels, each with the serial text that it must print in its expected.txt. */
export const probesFolder = packageFile('test', 'probes');

const flags = (text: string) => text.split(' ');
const bare = flags(
  '-std=gnu11 -O2 -Wall -ffreestanding -fno-stack-protector -fno-omit-frame-pointer -mgeneral-regs-only -nostdlib',
);
const elf = flags('-g -fno-pic -fcf-protection=none -static -no-pie -Wl,--build-id=none');

/** Compiles one C file, which may include probe.h and tables.h, to a higher-half Limine kernel. */
export function compileKernel(source: string, output: string, extraFlags: string[] = [], compiler = 'gcc'): string {
  const common = join(probesFolder, 'common');
  const higherHalf = ['-mcmodel=kernel', '-mno-red-zone', '-I', common, '-T', join(common, 'linker.ld')];
  execFileSync(compiler, [...bare, ...elf, ...higherHalf, ...extraFlags, source, '-o', output]);
  return output;
}

/** Compiles one C file to a 32-bit Multiboot kernel, laid out as the probe `multiboot` is. */
export function compileMultiboot(source: string, output: string, extraFlags: string[] = []): string {
  const layout = ['-m32', '-T', join(probesFolder, 'multiboot', 'linker.ld')];
  execFileSync('gcc', [...bare, ...elf, ...layout, ...extraFlags, source, '-o', output]);
  return output;
}

/** Compiles one C file to a UEFI application. Needs clang and lld-link. */
export function compileUefiApp(source: string, output: string, extraFlags: string[] = []): string {
  const pe = flags(
    '-w -target x86_64-unknown-windows -mno-red-zone -fuse-ld=lld -Wl,-entry:efi_main,-subsystem:efi_application',
  );
  execFileSync('clang', [...bare, ...pe, ...extraFlags, source, '-o', output]);
  return output;
}

/** Compiles a probe into `folder` and returns the executable's path. */
export function buildProbe(name: string, folder: string): string {
  const source = (file: string) => join(probesFolder, name, file);
  if (name === 'uefi-app') return compileUefiApp(source('app.c'), join(folder, `${name}.efi`));
  const output = join(folder, `${name}.elf`);
  return name === 'multiboot' ? compileMultiboot(source('boot.c'), output) : compileKernel(source('main.c'), output);
}

export function expectedText(name: string): string {
  return readFileSync(join(probesFolder, name, 'expected.txt'), 'utf8');
}

/** A probe's result: the serial text from each `# ` to the end of that line. */
export function probeText(serial: string): string {
  return (serial.match(/# [^\r\n]*/g) ?? []).map((line) => `${line}\n`).join('');
}
