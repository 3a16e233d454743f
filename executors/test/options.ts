import { OsdevError } from '../../messages/osdev-error';
import { misspelt } from '../../pipeline/project/settings/spelling';
import schema from './options-schema';

/** Explains the slips that the schema lets through. */
export function checkOptions(options: object): void {
  const { properties } = schema;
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
