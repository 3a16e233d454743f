import { readFileSync } from 'node:fs';
import { OsdevError } from '../../messages/osdev-error';
import { nearest } from '../../pipeline/project/settings/spelling';
import { packageFile } from '../../pipeline/host/package-files';

export interface QemuArgumentOptions {
  qemuArgs?: string;
  /** The words of Nx's command line that are meant for the task, as they were typed. */
  __unparsed__?: string[];
}

export function qemuArguments({ qemuArgs = '', __unparsed__: typed = [] }: QemuArgumentOptions): string[] {
  return [...splitWords(qemuArgs), ...withoutOwnOptions(typed)];
}

/** Splits at spaces outside quotes, and expands nothing. */
function splitWords(text: string): string[] {
  const words = text.match(/(?:"[^"]*"|'[^']*'|\S)+/g) ?? [];
  return words.map((word) => word.replace(/"([^"]*)"|'([^']*)'/g, '$1$2'));
}

/** Ours have two dashes and QEMU's one. Nx cannot check ours, because the schema must let QEMU's through. */
function withoutOwnOptions(typed: string[]): string[] {
  const rest: string[] = [];
  for (let index = 0; index < typed.length; index++) {
    const [, name, value] = /^--([^=]+)(=)?/.exec(typed[index]) ?? [];
    if (name) checkOption(name);
    else if (typed[index] !== '--') rest.push(typed[index]);
    if (name && !value && !['verbose', 'attended', 'build'].includes(name)) index++;
  }
  return rest;
}

function checkOption(name: string): void {
  const schema = JSON.parse(readFileSync(packageFile('executors', 'boot', 'schema.json'), 'utf8')) as {
    properties: object;
  };
  const known = [...Object.keys(schema.properties), 'qemu-args', 'trace-file', 'cpu-profile', 'verbose'];
  if (known.includes(name)) return;
  const cure = ['cmdline', 'initrd', 'set'].includes(name)
    ? 'What shapes the image belongs in osdev.toml or a profile, where it is hashed.'
    : `Did you mean --${nearest(name, known)}? QEMU's arguments take one dash.`;
  throw new OsdevError(`The boot executor has no option --${name}. ${cure}`);
}
