import type { ImageEntry } from '../../../formats/file-tree';
import type { BootRequest } from './bootloader';
import { oneLine } from '../../project/sources/boot-config';

/** `lasterror` lacks the error bit, without which OVMF takes a status for success, and a script has no arithmetic. */
const exitLines = [
  'if %status% == 0 then',
  '  exit 0',
  'endif',
  'for %h in 0 1 2',
  '  for %l in 0 1 2 3 4 5 6 7 8 9 A B C D E F',
  '    if %status% == 0x%h%l then',
  '      exit 0x80000000000000%h%l',
  '    endif',
  '  endfor',
  'endfor',
  'exit 0x8000000000000015',
];

/** An application in the root, and a startup.nsh that runs it. With no BOOTX64.EFI, firmware goes on to its shell. */
export function shellFiles({ kernel, files, project, onNotice }: BootRequest): ImageEntry[] {
  const { cmdline = '' } = project.config.boot;
  const name = `${kernel.name.replace(/\.efi$/i, '').replace(/[^\w.-]/g, '_')}.efi`;
  const application = { path: `/${name}`, content: kernel.bytes };
  if (files.some(({ path }) => /^\/*startup\.nsh$/i.test(path))) {
    if (cmdline) onNotice("The command line is not used: the image has a startup.nsh of the project's own.");
    return [application];
  }
  return [application, { path: '/startup.nsh', content: startupScript(name, cmdline) }];
}

/** Other disks may come before the image, so the script looks for its volume. */
function startupScript(name: string, cmdline: string): Buffer {
  const lines = [
    '@echo -off',
    'for %d run (0 15)',
    `  if exist fs%d:\\${name} then`,
    '    fs%d:',
    '    goto found',
    '  endif',
    'endfor',
    ':found',
    `\\${name} ${asArguments(oneLine(cmdline, 'The command line'))}`.trim(),
    'set -v status %lasterror%',
    ...exitLines,
  ];
  return Buffer.from(`\uFEFF${lines.join('\r\n')}\r\n`, 'utf16le');
}

/** Spaces part words and pairs of quotation marks group them. Nothing else means anything to the shell. */
function asArguments(cmdline: string): string {
  const escaped = cmdline.replace(/[\^%#<>|]/g, '^$&');
  return escaped.split('"').length % 2 === 1 ? escaped : escaped.replace(/"([^"]*)$/, '^"$1');
}
