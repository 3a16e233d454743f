import { buildTables, kebabCase } from '../pipeline/project/settings/layer';
import { aliases, schema } from '../pipeline/project/settings/schema';
import { Setting, type SettingsSection } from '../pipeline/project/settings/setting';
import { caseKeys, settingKeys, stepKeys } from '../pipeline/project/tests/script';
import { screenPartKeys } from '../pipeline/project/tests/screen-part';

type Json = Record<string, unknown>;
type Table = { type: 'object'; properties: Record<string, Json>; additionalProperties: false };

/** What is needed of Valibot's schemas and actions. */
interface Check {
  readonly kind: string;
  readonly type: string;
  readonly pipe?: readonly Check[];
  readonly item?: Check;
  readonly items?: readonly Check[];
  readonly wrapped?: Check;
  readonly entries?: Record<string, Check>;
  readonly options?: readonly unknown[];
  readonly requirement?: unknown;
}

/** The JSON Schema of osdev.toml, by which editors complete and check it. It knows each key in its usual spelling. */
export function configSchema(): Json {
  const settings = tableOf(schema);
  const { properties } = settings;
  for (const name of buildTables) properties[name] = properties.kernel;
  const within = (path: string[]) => path.reduce((table, name) => table.properties[name] as Table, settings);
  for (const [alias, key] of aliases) {
    const [from, to] = [key, alias].map((dotted) => dotted.split('.'));
    within(to.slice(0, -1)).properties[to[to.length - 1]] = within(from);
  }
  const oneCase = tableOf({ ...caseKeys, ...settingKeys }, true);
  oneCase.properties.steps = { type: 'array', items: tableOf({ ...stepKeys, ...screenPartKeys }) };
  within(['test']).properties.cases = { type: 'array', items: { ...oneCase, required: ['name'] } };
  const references = Object.fromEntries(
    Object.keys(properties).map((name) => [name, { $ref: `#/properties/${name}` }]),
  );
  const profiles = { type: 'object', additionalProperties: { ...settings, properties: references } };
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    title: 'osdev.toml',
    ...settings,
    properties: { ...properties, profiles },
  };
}

/** In a test's table, a list of one may be written as its item. */
function tableOf(section: SettingsSection, takesItems = false): Table {
  const entries = Object.entries(section).map(([name, node]) => [
    kebabCase(name),
    node instanceof Setting ? keyOf(node, takesItems) : tableOf(node),
  ]);
  return {
    type: 'object',
    properties: Object.fromEntries(entries) as Table['properties'],
    additionalProperties: false,
  };
}

function keyOf(
  { schema: check, expected, fallback, traits: { open, flag } }: Setting<unknown>,
  takesItems: boolean,
): Json {
  const value = valueOf(check as unknown as Check);
  if (open) return { type: 'object', additionalProperties: value };
  const purpose = flag ? `${flag.help[0].toUpperCase()}${flag.help.slice(1)}. ` : '';
  const shape = takesItems && value.items ? { anyOf: [value, value.items] } : value;
  return { description: `${purpose}It must be ${expected}.`, default: fallback, ...shape };
}

function valueOf(check: Check): Json {
  const { type, pipe, item, items, wrapped, entries, options = [] } = check;
  if (pipe) {
    // What follows a transformation is about another value than the one in the file.
    const end = pipe.findIndex((step) => step.type === 'transform');
    return Object.assign(
      {},
      ...pipe
        .slice(0, end < 0 ? undefined : end)
        .map((step) => (step.kind === 'schema' ? valueOf(step) : boundsOf(step))),
    ) as Json;
  }
  if (wrapped) return valueOf(wrapped);
  if (item) return { type: 'array', items: valueOf(item) };
  if (items) return { type: 'array', items: items.map(valueOf), minItems: items.length, maxItems: items.length };
  if (entries)
    return {
      type: 'object',
      properties: Object.fromEntries(Object.entries(entries).map(([name, one]) => [kebabCase(name), valueOf(one)])),
    };
  if (type === 'union') return { anyOf: (options as Check[]).map(valueOf) };
  if (type === 'picklist') return { enum: options };
  if (type === 'record') return { type: 'object' };
  return ['string', 'number', 'boolean'].includes(type) ? { type } : {};
}

function boundsOf({ type, requirement }: Check): Json {
  if (type === 'integer') return { type };
  if (type === 'min_value') return { minimum: requirement };
  return type === 'max_value' ? { maximum: requirement } : {};
}
