// Compares the reference with the definitions, in both directions.
import Ajv from 'ajv';
import { parse } from 'smol-toml';
import { beforeAll, describe, expect, it } from 'vitest';
import { RULES } from '../../emulator';
import { settingFlagsIn } from '../../pipeline/project/settings/flags';
import { kebabCase, settings } from '../../pipeline/project/settings/layer';
import { aliases } from '../../pipeline/project/settings/schema';
import { osdev } from '../support/command';
import { codeBlocks, codeSpans, filesMatching, read, section, tablesOf } from './markdown';

const manual = ['README.md', ...filesMatching('docs/**/*.md')];
const reference = (name: string) => read(`docs/reference/${name}.md`);
const sorted = (names: Iterable<string>) => [...names].sort();
const flagsIn = (text: string): string[] => text.match(/(?<![\w-])--[a-z][\w-]*/g) ?? [];

describe('the command', () => {
  const page = reference('command');
  const [{ rows: common }, { rows: special }] = tablesOf(section(page, 'Flags'));
  const commonFlags = common.flatMap(([cell]) => flagsIn(cell));
  /** By subcommand, as its help lists them. `qemu` has QEMU's options instead. */
  const flagsOf = new Map<string, string[]>();
  const ownFlagsOf = (name: string) => flagsOf.get(name)!.filter((flag) => !commonFlags.includes(flag));

  beforeAll(() => {
    const [, list] = osdev(['help']).stdout.split('Commands:');
    for (const [, name] of list.matchAll(/^ {2}([a-z]+)/gm)) {
      const help = name === 'help' ? '' : osdev(['help', name]).stdout;
      const flags = [...help.matchAll(/^ {2}(?:-\w, )?(--[\w-]+)/gm)].map(([, flag]) => flag);
      flagsOf.set(name, sorted(flags.filter((flag) => flag !== '--help')));
    }
  });

  it('has the subcommands of the table and of the synopsis', () => {
    const text = section(page, 'Subcommands');
    expect(sorted(tablesOf(text)[0].rows.flatMap(([cell]) => codeSpans(cell)))).toEqual(sorted(flagsOf.keys()));
    const synopsis = codeBlocks(text)[0].code.match(/(?<=^osdev )\w+/gm);
    expect(sorted(new Set(synopsis))).toEqual(sorted(flagsOf.keys()));
  });

  it('has the flags of the table in start and run', () => {
    expect(sorted(commonFlags)).toEqual(flagsOf.get('start'));
    expect(commonFlags.filter((flag) => !flagsOf.get('run')!.includes(flag))).toEqual(['--watch']);
    expect(flagsIn(read('docs/migrating/from-uefi-run.md'))).toEqual(expect.arrayContaining(ownFlagsOf('run')));
  });

  it('sets the key that the table gives for a flag', () => {
    const stated = common.flatMap(([flag, key]) => codeSpans(key).map((name) => `${flagsIn(flag)[0]} ${name}`));
    const defined = settingFlagsIn('machine', 'ending', 'image').map(({ name, key }) => `--${kebabCase(name)} ${key}`);
    expect(sorted(stated)).toEqual(sorted(defined));
  });

  it("has the other subcommands' flags", () => {
    const stated = special.map(([flag, name]) => `${codeSpans(name)[0]} ${flagsIn(flag)[0]}`);
    const others = [...flagsOf.keys()].filter((name) => name !== 'run' && name !== 'test');
    expect(sorted(stated)).toEqual(sorted(others.flatMap((name) => ownFlagsOf(name).map((flag) => `${name} ${flag}`))));
  });

  it('has the flags of testing.md in test', () => {
    const rows = tablesOf(section(reference('testing'), 'Options')).flatMap((table) => table.rows);
    const stated = rows.flatMap(([cell]) => flagsIn(cell));
    expect(stated).toEqual(expect.arrayContaining(ownFlagsOf('test')));
    expect(flagsOf.get('test')).toEqual(expect.arrayContaining(stated));
  });

  it('has each flag that an example in the manual gives it', () => {
    const unknown = manual.flatMap((path) => {
      const text = read(path);
      const lines = [...codeSpans(text), ...codeBlocks(text).flatMap(({ code }) => code.split('\n'))];
      return lines.flatMap((line) => {
        const [, name = '', words = ''] = /\bosdev ([a-z]+) (.*?)(?: -- | # | \| | && |$)/.exec(line) ?? [];
        if (!flagsOf.has(name) || name === 'qemu') return [];
        const known = [...flagsOf.get(name)!, '--help'];
        return flagsIn(words).flatMap((flag) => (known.includes(flag) ? [] : `${path}: osdev ${name} ${flag}`));
      });
    });
    expect(unknown).toEqual([]);
  });
});

describe('osdev.toml', () => {
  /** A table of keys has the column Default. Its keys are whole, or its header says "Key under `[table]`". */
  const stated = filesMatching('docs/reference/*.md').flatMap((path) =>
    tablesOf(read(path)).flatMap(({ header: [first, second], rows }) => {
      if (!first.startsWith('Key') || second !== 'Default') return [];
      const prefix = /`\[(.*)\]`/.exec(first)?.[1].concat('.') ?? '';
      return rows.flatMap(([keys, fallback]) => codeSpans(keys).map((key) => ({ key: prefix + key, fallback })));
    }),
  );
  /** Prose describes these, and not a row. */
  const wholeTables = ['extra-files', 'checks', 'variables', 'test.cases', 'test.matrix'];
  const isInRow = (key: string) =>
    ![...wholeTables, 'program', 'library'].some((name) => `${key}.`.startsWith(`${name}.`));

  it('has each key in one row of the reference', () => {
    expect(sorted(stated.map(({ key }) => key))).toEqual(sorted([...settings.keys()].filter(isInRow)));
    for (const name of wholeTables) expect(reference('configuration')).toContain(`[${name}]`);
    for (const alias of aliases.keys()) expect(reference('configuration') + reference('qemu')).toContain(alias);
  });

  it('has the defaults of the reference', () => {
    const wrong = stated.filter(({ key, fallback }) => {
      const value = settings.get(key)?.fallback;
      if (value === undefined || (typeof value === 'object' && Object.keys(value!).length === 0)) return false;
      return (codeSpans(fallback)[0] ?? fallback) !== (typeof value === 'string' ? value : JSON.stringify(value));
    });
    expect(wrong).toEqual([]);
  });

  it('has each key that the manual names', () => {
    const keys = [...settings.keys(), ...aliases.keys()];
    const dotted = /^(kernel|program|library|boot|bootloader|image|volume|runner|run|test)(\.[a-z][a-z\d-]*)+(?= =|$)/;
    const isFile = (name: string) =>
      /\.(c|h|S|asm|ld|rs|elf|efi|iso|img|bin|json|toml|md|pcap|html|log|sh)$/.test(name);
    // The pages for those who migrate also name the keys of other tools.
    const unknown = manual
      .filter((path) => !path.startsWith('docs/migrating/'))
      .flatMap((path) =>
        codeSpans(read(path)).flatMap((code) => {
          const name = dotted.exec(code)?.[0];
          return !name || isFile(name) || keys.some((key) => `${key}.`.startsWith(`${name}.`))
            ? []
            : `${path}: ${name}`;
        }),
      );
    expect(unknown).toEqual([]);
  });

  it("accepts the manual's examples by its JSON Schema", () => {
    const schema = JSON.parse(read('dist/osdev.schema.json')) as { properties: object };
    const validate = new Ajv().compile(schema);
    const blocks = manual.flatMap((path) => codeBlocks(read(path)).filter(({ language }) => language === 'toml'));
    // The others are cargo's files, or parts of a table.
    const examples = blocks.filter(({ code }) => Object.keys(parse(code)).some((key) => key in schema.properties));
    expect(examples.length).toBeGreaterThan(10);
    for (const { code } of examples) expect(validate(parse(code)) || validate.errors, code).toBe(true);
  });
});

it('has each rule in one row of findings.md, with its severity and its cure', () => {
  const rows = tablesOf(section(reference('findings'), 'The rules')).flatMap((table) => table.rows);
  const defined = Object.entries(RULES).map(([rule, { severity, cure }]) => `\`${rule}\` ${severity}: ${cure}`);
  expect(sorted(rows.map(([rule, severity, , cure]) => `${rule} ${severity}: ${cure}`))).toEqual(sorted(defined));
});
