// Limine's configuration: limine.conf from version 8 on, and limine.cfg before. Text comes with LF line ends.

export interface LimineOption {
  /** In lower case. */
  key: string;
  /** With its macros filled in. */
  value: string;
  /** From 1. */
  line: number;
}

export interface LimineSection {
  /** Those that Limine heeds. */
  options: LimineOption[];
  /** Those that it passes over in favour of another. */
  overridden: (LimineOption & { by: LimineOption })[];
}

export interface LimineEntry extends LimineSection {
  title: string;
  line: number;
  /** Its slashes. */
  depth: number;
  isExpanded: boolean;
}

/** The section is what precedes the first entry. */
export interface LimineConf extends LimineSection {
  /** With the directories. */
  entries: LimineEntry[];
  /** Lines that are no option, title, macro or comment. Limine passes over them. */
  strays: { text: string; line: number }[];
  macros: { name: string; value: string; line: number }[];
}

export type LimineFirmware = 'uefi' | 'bios';

/** In the order in which Limine looks for them. */
export const kernelPathKeys = ['path', 'kernel_path'];
export const cmdlineKeys = ['kernel_cmdline', 'cmdline'];
const moduleStringKeys = ['module_string', 'module_cmdline'];
const rivalKeys = [
  kernelPathKeys,
  cmdlineKeys,
  moduleStringKeys,
  ['paging_mode', 'min_paging_mode'],
  ['paging_mode', 'max_paging_mode'],
];
const repeatableKeys = ['module_path', 'initrd_path', 'wallpaper'];
/** The options whose file must exist for their entry to boot. */
export const requiredFileKeys = [...kernelPathKeys, 'module_path', 'image_path', 'dtb_path'];
const fileKeys = [...requiredFileKeys, 'wallpaper', 'term_wallpaper', 'term_font'];
const maxValueLength = 65536;

export const macroUse = /\$\{([^}]*)(\}?)/g;
const macroDefinition = /^\$\{([^}]*)\}=(.*)/s;

/** Without a firmware, the macros that depend on it stand for themselves. */
export function builtInMacros(firmware?: LimineFirmware): Map<string, string> {
  return new Map([
    ['ARCH', 'x86-64'],
    ['FW_TYPE', firmware?.toUpperCase() ?? '${FW_TYPE}'],
    ['LOADER_ARCH', firmware ? { uefi: 'x86-64', bios: 'ia-32' }[firmware] : '${LOADER_ARCH}'],
  ]);
}

/** Reads limine.conf as Limine 12 does. The built-in loader's config.c has the same rules. */
export function readLimineConf(text: string, firmware?: LimineFirmware): LimineConf {
  const conf: LimineConf = { options: [], overridden: [], entries: [], strays: [], macros: [] };
  const lines = text.split('\n').map((raw, index) => {
    const content = withoutOuterBlanks(raw);
    const [, name, value] = macroDefinition.exec(content) ?? [];
    if (name !== undefined) conf.macros.push({ name, value, line: index + 1 });
    return name === undefined ? content : '';
  });
  // The last definition holds in the whole file, and its value is not searched for more macros.
  const macros = builtInMacros(firmware);
  for (const { name, value } of conf.macros) macros.set(name, value);
  lines.forEach((raw, index) => {
    const content = raw.startsWith('#') ? '' : expand(raw, macros);
    const line = index + 1;
    const [, slashes, plus, title] = /^(\/+)(\+?)[ \t]*(.*)/s.exec(content) ?? [];
    const [, key, value] = /^(\w+):[ \t]*(.*)/s.exec(content) ?? [];
    if (slashes)
      conf.entries.push({ title, line, depth: slashes.length, isExpanded: !!plus, options: [], overridden: [] });
    else if (key) (conf.entries.at(-1) ?? conf).options.push({ key: key.toLowerCase(), value, line });
    else if (content) conf.strays.push({ text: content, line });
  });
  [conf, ...conf.entries].forEach(setOverriddenAside);
  return conf;
}

/** Other white space is text to Limine. */
function withoutOuterBlanks(line: string): string {
  let end = line.length;
  while (line[end - 1] === ' ' || line[end - 1] === '\t') end--;
  return line.slice(0, end).replace(/^[ \t]+/, '');
}

function expand(line: string, macros: Map<string, string>): string {
  let room = maxValueLength;
  return line.replace(macroUse, (whole, name: string, close: string) => {
    const value = macros.get(name) ?? '';
    return !close || (room -= value.length) < 0 ? whole : value;
  });
}

function setOverriddenAside(section: LimineSection): void {
  let modules = 0;
  const slots = section.options.map((option) => {
    if (option.key === 'module_path') modules++;
    return { option, scope: moduleStringKeys.includes(option.key) ? modules : '' };
  });
  const firsts = new Map(slots.toReversed().map(({ option, scope }) => [`${option.key} ${scope}`, option]));
  section.options = slots.flatMap(({ option, scope }) => {
    if (repeatableKeys.includes(option.key)) return option;
    const keys = rivalKeys.find((rivals) => rivals.indexOf(option.key) > 0) ?? [option.key];
    const by = keys.flatMap((key) => firsts.get(`${key} ${scope}`) ?? [])[0];
    if (by === option) return option;
    section.overridden.push({ ...option, by });
    return [];
  });
}

export function optionOf({ options }: LimineSection, ...keys: string[]): LimineOption | undefined {
  return options.find(({ key }) => keys.includes(key));
}

/** The path that a value such as `boot():/boot/kernel#hash` names on the boot volume. Nothing for any other resource. */
export function bootVolumePath(value: string): string | undefined {
  // The firmware decides what a macro that is left stands for.
  if (value.includes('${')) return undefined;
  return /^\$?boot\(\d*\):(\/.*?)(#[0-9a-f]{128})?$/i.exec(value)?.[1];
}

/** Whether the text has the syntax of limine.cfg, whatever its file is called. */
export function isLimineCfg(text: string): boolean {
  const starts = text.split('\n').map((line) => line.trimStart()[0]);
  return starts.includes(':') && !starts.includes('/');
}

/** Translates limine.cfg to limine.conf, line for line. */
export function cfgToConf(text: string): string {
  const uri = (value: string) => value.replace(/^(\$?\w+):\/\/([^/]*)\//, '$1($2):/');
  return translate(text, (line) => {
    if (line.startsWith(':')) return line.replace(/^:+/, (colons) => '/'.repeat(colons.length));
    const [, name, value] = /^(\w+|\$\{[^}]*\})\s*=(.*)/.exec(line) ?? [];
    if (name === undefined) return line;
    if (name.startsWith('$')) return `${name}=${uri(value)}`;
    const key = name.toLowerCase();
    return `${key}: ${fileKeys.includes(key) ? uri(value.trim()) : value}`;
  });
}

/** Translates limine.conf to limine.cfg, line for line. */
export function confToCfg(text: string): string {
  const uri = (value: string) => value.replace(/^(\$?\w+)\(([^)]*)\):\//, '$1://$2/');
  return translate(withOlderKeys(text), (line) => {
    if (line.startsWith('/')) return line.replace(/^\/+/, (slashes) => ':'.repeat(slashes.length));
    const [, name, value] = /^(\w+(?=:)|\$\{[^}]*\}(?==))[:=]\s*(.*)/.exec(line) ?? [];
    if (name === undefined) return line;
    if (name.startsWith('$')) return `${name}=${uri(value)}`;
    return `${name.toUpperCase()}=${fileKeys.includes(name.toLowerCase()) ? uri(value) : value}`;
  });
}

/** Spells options as every version knows them. One that is overridden becomes a comment, or it might now win. */
export function withOlderKeys(text: string): string {
  const overridden = new Set(readLimineConf(text).entries.flatMap((entry) => entry.overridden.map(({ line }) => line)));
  return translate(text, (line, number) =>
    overridden.has(number)
      ? `# ${line}`
      : line.replace(/^path:/i, 'kernel_path:').replace(/^module_string:/i, 'module_cmdline:'),
  );
}

function translate(text: string, change: (line: string, number: number) => string): string {
  const keepIndent = (line: string, index: number) =>
    line.slice(0, line.length - line.trimStart().length) + change(line.trimStart(), index + 1);
  return text.split('\n').map(keepIndent).join('\n');
}
