// Limine's configuration: limine.conf from version 8 on, and limine.cfg before. Text comes with LF line ends.

export interface LimineOption {
  /** In lower case. */
  key: string;
  /** With the file's own macros filled in. */
  value: string;
  /** From 1. */
  line: number;
}

export interface LimineEntry {
  title: string;
  line: number;
  options: LimineOption[];
}

export const kernelPathKeys = ['path', 'kernel_path'];
export const cmdlineKeys = ['cmdline', 'kernel_cmdline'];
/** The options whose file must exist for their entry to boot. */
export const requiredFileKeys = [...kernelPathKeys, 'module_path', 'image_path', 'dtb_path'];
const fileKeys = [...requiredFileKeys, 'wallpaper', 'term_wallpaper', 'term_font'];
const maxValueLength = 65536;

/** The entries and directories of a limine.conf. The options before the first are left out. */
export function readLimineEntries(text: string): LimineEntry[] {
  const entries: LimineEntry[] = [];
  const macros = new Map([['ARCH', 'x86-64']]);
  const expand = (line: string) => {
    let room = maxValueLength;
    return line.replace(/\$\{([^${}]*)\}/g, (whole, name: string) => {
      const value = macros.get(name) ?? whole;
      return (room -= value.length) < 0 ? whole : value;
    });
  };
  text.split('\n').forEach((raw, index) => {
    const macro = /^\$\{([^}]*)\}=(.*)/.exec(raw.trim());
    if (macro) macros.set(macro[1], expand(macro[2]));
    const content = macro ? '' : expand(raw).trim();
    const option = /^(\w+)\s*:(.*)/.exec(content);
    const line = index + 1;
    if (content.startsWith('/')) entries.push({ title: content.replace(/^\/+\+?/, ''), line, options: [] });
    else if (option) entries.at(-1)?.options.push({ key: option[1].toLowerCase(), value: option[2].trim(), line });
  });
  return entries;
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
  return translate(withKernelPath(text), (line) => {
    if (line.startsWith('/')) return line.replace(/^\/+/, (slashes) => ':'.repeat(slashes.length));
    const [, name, value] = /^(\w+(?=\s*:)|\$\{[^}]*\}(?==))\s*[:=]\s*(.*)/.exec(line) ?? [];
    if (name === undefined) return line;
    if (name.startsWith('$')) return `${name}=${uri(value)}`;
    return `${name.toUpperCase()}=${fileKeys.includes(name.toLowerCase()) ? uri(value) : value}`;
  });
}

/** Spells `path` as `kernel_path`, which every version knows. */
export function withKernelPath(text: string): string {
  return translate(text, (line) => line.replace(/^path(?=\s*:)/i, 'kernel_path'));
}

function translate(text: string, change: (line: string) => string): string {
  const keepIndent = (line: string) => line.slice(0, line.length - line.trimStart().length) + change(line.trimStart());
  return text.split('\n').map(keepIndent).join('\n');
}
