import { readFileSync } from 'node:fs';
import { OsdevError } from '../../messages/osdev-error';
import { misspelt } from '../../pipeline/project/settings/spelling';
import { packageFile } from '../../pipeline/host/package-files';

interface Schema {
  /** The first type is the one that is meant. */
  properties: Record<string, { type: string | string[] }>;
}

/** Nx shows a batch's schema error as a bare stack trace, so the schema lets a command line's slips through to here. */
export function checkOptions(options: object): void {
  const { properties } = JSON.parse(readFileSync(packageFile('executors', 'test', 'schema.json'), 'utf8')) as Schema;
  for (const [name, value] of Object.entries(options)) {
    if (name === 'verbose' || value === undefined) continue;
    if (name === '_') throw new OsdevError(`The test executor takes only options. Write --filter=${value}.`);
    if (!Object.hasOwn(properties, name)) {
      const meant = misspelt(name, Object.keys(properties));
      const cure = meant ? `Did you mean --${meant}?` : `It has ${Object.keys(properties).join(', ')}.`;
      throw new OsdevError(`The test executor has no option --${name}. ${cure}`);
    }
    const isSwitch = [properties[name].type].flat()[0] === 'boolean';
    if (isSwitch !== (typeof value === 'boolean')) {
      throw new OsdevError(`--${name} ${isSwitch ? `takes no value, but has "${value}"` : 'needs a value'}.`);
    }
  }
}
