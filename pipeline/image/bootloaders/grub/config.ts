import { findMultibootHeader } from '../../../../formats/multiboot';
import { OsdevError } from '../../../../messages/osdev-error';
import { readTemplate } from '../../../project/template';
import type { BootRequest } from '../bootloader';
import { checkKernel } from '../checks/check-kernel';
import { findBootConfig, oneLine } from '../../../project/sources/boot-config';

/** The text of grub.cfg: the project's, or the commands that boot the kernel. The kernel is checked against it. */
export function grubConfig(request: BootRequest): string {
  const file = findBootConfig(request.project, ['grub.cfg']);
  if (file === undefined) return generate(request);
  const { kernel } = request;
  const text = readTemplate(file, request.variables, request.onUnknownVariable);
  const { cmdline } = request.project.config.boot;
  if (cmdline && !text.includes(cmdline)) request.onNotice(`The command line is not used: ${file} has no {{CMDLINE}}.`);
  const paths = new Set([kernel.path, ...request.files.map(({ path }) => `/${path}`)].map(comparable));
  text.split('\n').forEach((line, index) => {
    // Only a plain path can be judged: one with a device, a variable or an escape is GRUB's to work out.
    const [, command, , path] =
      /^\s*(multiboot2?|module2?)\s+(?:--nounzip\s+)?(["']?)(\/[^\s"'$\\;]+)\2(?:\s|$)/.exec(line) ?? [];
    if (path === undefined) return;
    if (command.startsWith('module')) {
      // GRUB boots the kernel without it. That is no error, since the entry may be unused, or have another root.
      if (!paths.has(comparable(path)))
        request.onNotice(`${file}:${index + 1}: the module ${path} is not in the image. Add it under [extra-files].`);
      return;
    }
    if (!paths.has(comparable(path))) {
      throw new OsdevError(
        `${file}:${index + 1}: ${path} is not in the image. The kernel is at ${kernel.path}: write /boot/{{EXECUTABLE_NAME}}.`,
      );
    }
    if (path === kernel.path) checkKernel(kernel, { protocol: 'multiboot', version: command === 'multiboot' ? 1 : 2 });
  });
  return text;
}

function generate(request: BootRequest): string {
  const { kernel, initrd, project } = request;
  const [loadKernel, loadInitrd] = commandsFor(request);
  const words = oneLine(project.config.boot.cmdline ?? '', 'The command line')
    .split(' ')
    .filter(Boolean);
  const lines = [
    [loadKernel, ...[kernel.path, ...words].map(quote)].join(' '),
    ...(initrd ? [`${loadInitrd} ${quote(initrd)}`] : []),
    'boot',
    // GRUB gets here only if it has refused the kernel, and its prompt would erase the reason at once.
    'sleep 1',
  ];
  return `${lines.join('\n')}\n`;
}

function commandsFor({ kernel }: BootRequest): [kernel: string, initrd: string] {
  if (kernel.kind === 'bzimage') return ['linux', 'initrd'];
  checkKernel(kernel, { protocol: 'multiboot' });
  return findMultibootHeader(kernel.bytes, 2) === undefined
    ? ['multiboot', 'module --nounzip']
    : ['multiboot2', 'module2 --nounzip'];
}

function quote(word: string): string {
  return `'${word.replaceAll("'", "'\\''")}'`;
}

function comparable(path: string): string {
  return path.replace(/[/\\]+(\.\/)*/g, '/').toUpperCase();
}
