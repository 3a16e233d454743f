// Lines of limine.conf that do not do what they seem to, or that upstream Limine and the built-in loader take differently.
import {
  builtInMacros,
  type LimineConf,
  type LimineEntry,
  type LimineFirmware,
  type LimineOption,
  macroUse,
  optionOf,
  readLimineConf,
  requiredFileKeys,
} from '../../../../formats/limine-conf';
import { findMenuItem, limineMenu } from '../../../../formats/limine-menu';
import { knowsWord, type LimineLoader } from '../checks/limine-loader';

export interface Remark {
  line: number;
  /** Continues "limine.conf:3: ". */
  text: string;
}

/** Limine's buffers, less the zero at the end. */
const maxBytes = { macro: 2047, value: 4095 };
/** Limine up to 12.2 expands macros into a buffer of this many times the file. */
const maxGrowth = 4;
const globalKeys = ['default_entry', 'timeout'];
const entryKeys = /^(protocol|(kernel_)?(path|cmdline)|module_\w+|resolution|(m.._)?paging_mode|if_\w+)$/;
/** Those that change what is booted, and that not every version has. */
const lateKeys = ['if_arch', 'if_fw_type', 'dtb_path'];

export function configRemarks(text: string, firmwares: LimineFirmware[], loader: LimineLoader): Remark[] {
  return firmwares.flatMap((firmware) => {
    const conf = readLimineConf(text, firmware);
    return [
      ...aboutMacros(text, conf, loader),
      ...aboutIgnoredLines(conf),
      ...aboutMenu(conf, firmware, loader),
      ...conf.entries.flatMap(({ options }) => options.flatMap((option) => at(option, aboutValue(option, loader)))),
    ];
  });
}

function at({ line }: { line: number }, text: string | false | undefined): Remark[] {
  return text ? [{ line, text }] : [];
}

function* aboutMacros(text: string, { macros }: LimineConf, loader: LimineLoader): Generator<Remark> {
  const last = new Map(macros.map((macro) => [macro.name, macro]));
  for (const macro of macros) {
    const { name, value, line } = macro;
    const winner = last.get(name) ?? macro;
    if (winner.value !== value) {
      yield {
        line,
        text: `this is ignored: the last definition of \${${name}}, on line ${winner.line}, applies everywhere.`,
      };
    } else if (value.includes('${')) {
      yield { line, text: 'Limine does not expand a macro inside a macro. Write out its value.' };
    } else if (Buffer.byteLength(value) > maxBytes.macro) {
      yield { line, text: `upstream Limine stops at a macro of more than ${maxBytes.macro} bytes. Split it.` };
    }
  }
  const definitions = new Set(macros.map(({ line }) => line));
  const builtIn = builtInMacros();
  const lines = text.split('\n');
  let room = (maxGrowth - 1) * lines.reduce((sum, line) => sum + line.trim().length + 1, 0);
  for (const [index, content] of lines.entries()) {
    const line = index + 1;
    if (definitions.has(line)) continue;
    for (const [use, name, close] of content.matchAll(macroUse)) {
      if (room >= 0 && (room -= (last.get(name)?.value.length ?? 0) - use.length) < 0) {
        yield {
          line,
          text: `upstream Limine stops if macros make the file ${maxGrowth} times as long. Write some out.`,
        };
      }
      if (!close) yield { line, text: 'upstream Limine stops at a "${" without its "}", even in a comment.' };
      else if (last.has(name) || content.trimStart().startsWith('#')) continue;
      else if (!builtIn.has(name)) yield { line, text: `${use} is not defined. Define it on a line ${use}=value.` };
      else if (!knowsWord(loader, name)) yield { line, text: `${use} is not defined in ${loader.name}.` };
    }
  }
}

function* aboutIgnoredLines(conf: LimineConf): Generator<Remark> {
  for (const { text, line } of conf.strays) {
    const key = /^(\w+)\s*[:=]/.exec(text)?.[1];
    const cure = key
      ? `Write "${key.toLowerCase()}:", with the colon straight after the name.`
      : 'It is neither "key: value" nor a /title. Begin a comment with #.';
    yield { line, text: `Limine ignores this line. ${cure}` };
  }
  for (const { key, value, line, by } of [conf, ...conf.entries].flatMap(({ overridden }) => overridden)) {
    if (value !== by.value)
      yield { line, text: `this ${key} is ignored: Limine takes the ${by.key} on line ${by.line}.` };
  }
  for (const { key, line } of conf.options) {
    if (entryKeys.test(key)) yield { line, text: `${key} is ignored here. Put it below the /title of an entry.` };
  }
  for (const { options } of conf.entries) {
    let hasModule = false;
    for (const { key, line } of options) {
      hasModule ||= key === 'module_path';
      if (globalKeys.includes(key))
        yield { line, text: `${key} is not an option of an entry. Put it above the first.` };
      if (!hasModule && /^module_/.test(key))
        yield { line, text: `${key} is ignored here. Put it below its module_path.` };
    }
  }
}

function* aboutMenu(conf: LimineConf, firmware: LimineFirmware, loader: LimineLoader): Generator<Remark> {
  const isOrphan = ({ depth }: LimineEntry, index: number) => depth > (conf.entries[index - 1]?.depth ?? 0) + 1;
  for (const { line } of conf.entries.filter(isOrphan)) {
    yield {
      line,
      text: 'upstream Limine skips, or stops at, an entry with no directory one level above it. Remove a slash.',
    };
  }
  const wanted = optionOf(conf, 'default_entry');
  const item = findMenuItem(limineMenu(conf.entries, firmware), wanted?.value ?? '');
  if (item?.items) {
    const text = `the default entry "${item.entry.title}" is a directory, so upstream Limine waits at its menu. Name an entry in default_entry.`;
    yield { line: (wanted ?? item.entry).line, text };
  } else if (wanted && !item) {
    const text = `there is no entry ${wanted.value} under ${firmware.toUpperCase()}. Limine boots the first, or waits at its menu.`;
    yield { line: wanted.line, text };
  } else if (wanted && /\D/.test(wanted.value) && loader.countsEntriesOnly) {
    yield { line: wanted.line, text: `${loader.name} takes only a number as default_entry.` };
  }
}

function aboutValue({ key, value }: LimineOption, loader: LimineLoader): string | false {
  if (Buffer.byteLength(value) > maxBytes.value) return `Limine 12 cuts a value off after ${maxBytes.value} bytes.`;
  if (lateKeys.includes(key) && !knowsWord(loader, key)) return `${loader.name} does not know ${key}, and ignores it.`;
  if (requiredFileKeys.includes(key)) {
    if (/^\$?[a-z]*[A-Z]\w*\(/.test(value))
      return 'upstream Limine knows a resource such as boot() only in lower case.';
    return (
      /#(?![^#]{128}$)[^#]*$/.test(value) && 'upstream Limine treats the text after a # as a hash. Rename the file.'
    );
  }
  switch (key) {
    case 'protocol':
      return value !== value.toLowerCase() && 'upstream Limine knows a protocol only in lower case.';
    case 'resolution':
      return (
        !/^0*[1-9]\d*x0*[1-9]\d*(x\d+)?$/i.test(value) &&
        `the resolution "${value}" is not like 1024x768 or 1024x768x32.`
      );
    case 'if_fw_type':
      return !/^(bios|uefi|sbi)$/i.test(value) && `"${value}" hides the entry everywhere. Write UEFI or BIOS.`;
    default:
      return false;
  }
}
