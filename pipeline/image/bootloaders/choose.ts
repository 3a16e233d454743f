import { OsdevError } from '../../../messages/osdev-error';
import { architectureOfElf, architectures } from '../../project/architecture';
import type { Config, Project } from '../../project/project';
import type { Bootloader } from './bootloader';
import { builtInLoader } from './builtin/builtin';
import type { Kernel } from '../reading/kernel';
import { noBootloader } from './none';

/** The configured bootloader, and else the one that the kernel's bytes call for. Only that one's code is loaded. */
export async function chooseBootloader({ config }: Project, kernel: Kernel): Promise<Bootloader> {
  const kind = config.bootloader.kind ?? kindFor(kernel, config);
  if (kind !== 'limine' || !wantsUpstream(config)) checkIsForPc(kernel);
  switch (kind) {
    case 'none':
      return noBootloader;
    case 'grub':
      return (await import('./grub/grub.js')).grub;
    case 'limine':
      return wantsUpstream(config)
        ? (await import('./limine/upstream.js')).upstreamLimine(config, architectureOfElf(kernel.elf))
        : builtInLoader;
    case 'bootloader-crate':
      if (kernel.kind === 'bootloader-crate') return (await import('./crate/v0-11.js')).crateLoader;
      return (await import('./crate/v0-9.js')).linkedCrateLoader;
  }
}

function checkIsForPc({ name, kind, elf }: Kernel): void {
  const architecture = architectureOfElf(elf);
  const { isPc, title } = architectures[architecture];
  if (isPc) return;
  throw new OsdevError(
    kind === 'bare'
      ? `${name} is a bare ${title} kernel, which QEMU loads by itself, so no image can hold it. ` +
          `Boot it with \`osdev run\`, or with kernel.arch = "${architecture}", no bootloader and no extra files.`
      : `${name} is for ${title}, and upstream Limine is the only bootloader of osdev's that supports processors other than x86. ` +
          'Set bootloader.limine.version or bootloader.limine.path.',
  );
}

function kindFor({ kind }: Kernel, config: Config): NonNullable<Config['bootloader']['kind']> {
  if (kind === 'uefi-application') return 'none';
  if (kind === 'limine' || kind === 'bootloader-crate') return kind;
  return wantsUpstream(config) ? 'limine' : 'grub';
}

function wantsUpstream({ bootloader: { limine } }: Config): boolean {
  return limine.system || limine.path !== undefined || limine.version !== undefined;
}
