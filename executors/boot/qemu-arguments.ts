import { OsdevError } from '../../messages/osdev-error';
import { kebabCase } from '../../pipeline/project/settings/layer';
import { nearest } from '../../pipeline/project/settings/spelling';
import schema from './options-schema';

export interface QemuArgumentOptions {
  qemuArgs?: string;
  /** The words of Nx's command line that are meant for the task, as they were typed. */
  __unparsed__?: string[];
}

const switches = Object.entries(schema.properties)
  .flatMap(([name, { type }]) => (type === 'boolean' ? kebabCase(name) : []))
  .concat('verbose');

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
    if (name && !value && !switches.includes(kebabCase(name))) index++;
  }
  return rest;
}

function checkOption(name: string): void {
  const names = Object.keys(schema.properties);
  const known = [...names, ...names.map(kebabCase), 'verbose'];
  if (known.includes(name)) return;
  const cure = ['cmdline', 'initrd', 'set'].includes(name)
    ? 'Settings that change the image belong in osdev.toml or a profile, so that Nx hashes them.'
    : `Did you mean --${nearest(name, known)}? QEMU's arguments take one dash.`;
  throw new OsdevError(`The boot executor has no option --${name}. ${cure}`);
}
