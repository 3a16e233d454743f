import { basename, join } from 'node:path';
import { readText } from '../project/settings/text';
import { nearestFile } from './nearest-file';

export interface BootMenu {
  original: string;
  /** The copy's file name, and its text. */
  name: string;
  text: string;
}

const kernelPath = '/boot/{{EXECUTABLE_NAME}}';

/**
 * A project's own menu names the kernel by the path that its own image has. The user's build still needs that, so osdev
 * gets a copy that names the kernel where osdev puts it.
 */
export function adaptBootMenu(folder: string): BootMenu | undefined {
  // Limine's own checkout has examples, and a folder where the user's image is put together has a mere copy.
  const ignore = ['**/{node_modules,target,build,zig-cache,zig-out}/**', 'limine/**'];
  const found = nearestFile(folder, '{limine.conf,limine.cfg,grub.cfg}', ignore);
  if (!found) return undefined;
  const original = join(folder, found);
  const text = readText(original)
    .replace(/^([ \t]*(?:kernel_)?path[ \t]*:[ \t]*)\S+/gim, `$1boot():${kernelPath}`)
    .replace(/^([ \t]*(?:kernel_)?path[ \t]*=[ \t]*)\S+/gim, `$1boot://${kernelPath}`)
    .replace(/^([ \t]*multiboot2?[ \t]+)[/(]\S+/gm, `$1${kernelPath}`);
  // With no timeout GRUB waits for a key, which nobody presses in an unattended run.
  const waits = basename(found) === 'grub.cfg' && !/^\s*(set\s+)?timeout=/m.test(text);
  return { original, name: `osdev-${basename(found)}`, text: waits ? `set timeout=0\n${text}` : text };
}
