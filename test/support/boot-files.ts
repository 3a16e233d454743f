import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { layoutFat } from '../../formats/fat/writer';
import { layoutIso } from '../../formats/iso9660/writer';
import { type Layout, render } from '../../formats/layout';
import type { RunPlan } from '../../pipeline/boot/plan';
import { type RunHooks, runMachine } from '../../pipeline/boot/run-machine';
import { sha256 } from '../../pipeline/host/sha256';
import type { BootMedium, Runner } from '../../pipeline/run/runner';
import { probeText } from './probes';
import { scratch } from './scratch';
import { treeOf } from './trees';

export type Contents = Record<string, string | Uint8Array | Layout>;

export const loaderFolder = join(__dirname, '../../guest/loader');

/** A CD with the built-in loader and exactly these files. osdev's own checks would refuse many that tests need. */
export function loaderCd(files: Contents): BootMedium {
  const efi = layoutFat(treeOf({ 'EFI/BOOT/BOOTX64.EFI': readFileSync(join(loaderFolder, 'BOOTX64.EFI')) }), sha256);
  const tree = treeOf({ ...files, 'efi.img': efi, 'bios.bin': readFileSync(join(loaderFolder, 'bios.bin')) });
  return {
    kind: 'cdrom',
    path: save(layoutIso(tree, { label: 'TEST', biosImage: '/bios.bin', uefiImage: '/efi.img' })),
  };
}

/** A bare FAT volume of 4 MiB. */
export function fatDisk(files: Contents): BootMedium {
  return { kind: 'disk', path: save(layoutFat(treeOf(files), sha256, { minimumSize: 4 << 20 })) };
}

function save(layout: Layout): string {
  const path = join(scratch(), 'image');
  writeFileSync(path, render(layout));
  return path;
}

/** `text` is the serial text from each `# ` to the end of its line. */
export async function boot(runner: Runner, medium: BootMedium, options: Partial<RunPlan & RunHooks> = {}) {
  const notices: string[] = [];
  const result = await runMachine(runner, {
    medium,
    firmware: 'uefi',
    memoryMiB: 256,
    cores: 1,
    idleSeconds: 0,
    timeoutSeconds: 60,
    successExitCode: 33,
    onSerial() {},
    onNotice: (message) => notices.push(message),
    ...options,
  });
  return { ...result, notices, outcome: result.report.outcome, text: probeText(result.serial.toString()) };
}
