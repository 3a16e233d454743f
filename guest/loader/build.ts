import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';

const words = (text: string) => text.trim().split(/\s+/);

// Small code boots fastest: an emulator pays for each instruction that it translates.
const common = words(`
  -std=gnu11 -Os -flto -Wall -Wextra -Werror -Wno-missing-field-initializers -ffreestanding -nostdlib -fuse-ld=lld
  -mgeneral-regs-only -mno-red-zone -fno-stack-protector -fno-asynchronous-unwind-tables -fno-strict-aliasing
  -fno-delete-null-pointer-checks -fno-ident -I../../include`);

const platforms = {
  uefi: {
    output: 'BOOTX64.EFI',
    flags: words(`
      -target x86_64-unknown-windows -mno-stack-arg-probe -Wl,-entry:efi_main,-subsystem:efi_application,-timestamp:0`),
  },
  bios: {
    output: 'bios.bin',
    flags: words('-target x86_64-unknown-linux-none -fno-pic -static -Wl,-T,bios/linker.ld,--oformat=binary'),
  },
};

/** Compiles the loader in `sourceFolder` into `outputFolder`. Debian 12's clang 14 gives the committed bytes. */
export function buildLoader(sourceFolder: string, outputFolder: string): string[] {
  const sourcesIn = (folder: string) =>
    readdirSync(join(sourceFolder, folder))
      .filter((name) => /\.[cS]$/.test(name))
      .sort()
      .map((name) => `${folder}/${name}`);
  return Object.entries(platforms).map(([platform, { output, flags }]) => {
    const sources = [...sourcesIn(platform), ...sourcesIn('common')];
    const options = [...common, ...flags, ...sources, '-o', resolve(outputFolder, output)];
    execFileSync('clang-14', options, { cwd: sourceFolder, stdio: 'inherit' });
    return output;
  });
}

if (require.main === module) buildLoader(process.argv[2], process.argv[2]);
