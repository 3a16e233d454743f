import { parse, TomlError } from 'smol-toml';
import * as v from 'valibot';
import { OsdevError } from '../../../messages/osdev-error';
import { canonical, settings, tableWith, type Layer, type Table } from './layer';
import { aliases } from './schema';
import { readText } from './text';

const maxDepth = 32;

export function readToml(path: string, origin: string): Table {
  const text = readText(path);
  try {
    return parse(text, { maxDepth });
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    const [reason] = error.message.replace(/^Invalid TOML document: /, '').split('\n');
    const line = text.split('\n')[error.line - 1]?.slice(0, 200) ?? '';
    throw new OsdevError(`${origin}:${error.line}:${error.column}: not valid TOML: ${reason}.\n  ${line}${cure(line)}`);
  }
}

function cure(line: string): string {
  if (line.startsWith('```')) return "\nRemove the lines of backticks, which are Markdown's.";
  if (/[^\S \t]/.test(line)) return '\nIt has a no-break or other special space. Type a plain one.';
  if (/[“”‘’]/.test(line)) return '\nUse straight quotes (").';
  if (/"[^"]*\\[^"]*"/.test(line)) return "\nWrite a path with / or between 'single quotes'.";
  return /=\s*[A-Za-z][^"']*$/.test(line) ? '\nA string needs quotes; true and false are in lower case.' : '';
}

/** Reads `dotted.key=value`, where the value is TOML, or else a bare string. */
export function layerOfAssignment(assignment: string, folder: string, origin = `--set ${assignment}`): Layer {
  const [, key, text] = /^((?:"[^"]*"|'[^']*'|[^="'])+)=(.*)$/s.exec(assignment) ?? [];
  const names = [...(key ?? '').matchAll(/"([^"]*)"|'([^']*)'|([^.]+)/g)].map(
    ([, double, single, bare]) => double ?? single ?? bare.trim(),
  );
  if (names.length === 0) throw new OsdevError(`${origin}: expected dotted.key=value, such as runner.memory=512.`);
  // A shell takes the quotes off `extra-files."boot/a.txt"`, and such a table has no deeper keys.
  if (settings.get(canonical(names[0]))?.traits.open && names.length > 2) names.push(names.splice(1).join('.'));

  const dotted = canonical(names.join('.'));
  const setting = settings.get(aliases.get(dotted) ?? dotted);
  const value = tomlValue(text) ?? text;
  const meantAsText =
    setting && typeof value !== 'string' && !v.is(setting.schema, value) && v.is(setting.schema, text);
  return { origin, folder, table: tableWith(names, meantAsText ? text : value) };
}

function tomlValue(text: string): unknown {
  try {
    const { value, ...more } = parse(`value = [${text}]`, { maxDepth });
    const whole = Array.isArray(value) && value.length === 1 && Object.keys(more).length === 0 && !/,\s*$/.test(text);
    return whole && !(value[0] instanceof Date) ? value[0] : undefined;
  } catch {
    return undefined;
  }
}
