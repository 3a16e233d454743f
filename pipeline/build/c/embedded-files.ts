import { readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { isFile } from '../../host/paths';

/** With the file's name, if that is a plain string. */
const directive = /(?<![\w)\]])\.(?:incbin|include)\b[ \t]*(?:"([^"\\\n]+)")?/gi;
/** Lines whose strings are data or debug information. */
const data = /^\s*(?:#|\.(?:asci[iz]|string|file|loc|ident)\b).*/gm;

/** Whether a source or a header may make the assembler read a file. */
export function mayEmbed(file: string): boolean {
  return /(?<=^|\\[nt]|[^\w)\]])\.(?:incbin|include)\b/i.test(readFileSync(file, 'latin1'));
}

/**
 * The files that `assembly` names in `.incbin` and `.include`, for an assembler that writes no dependency file. Where an
 * assembler's macro gives the name, every word that names a file counts, and the list is not sure to be whole.
 */
export function embeddedFiles(assembly: string, folders: string[]): { files: string[]; isWhole: boolean } {
  const files = new Set<string>();
  const texts = [assembly];
  let isWhole = true;
  const add = (name: string, isAssembly: boolean) => {
    const places = [...folders, ...[...files].map(dirname)];
    for (const file of places.map((folder) => resolve(folder, name)).filter(isFile)) {
      if (isAssembly && !files.has(file)) texts.push(readFileSync(file, 'utf8'));
      files.add(file);
    }
  };
  for (const text of texts) {
    for (const [whole, name] of text.replace(data, '').matchAll(directive)) {
      if (name) add(name, /^\.include/i.test(whole));
      else isWhole = false;
    }
  }
  if (!isWhole) {
    const words = texts.flatMap((text) => text.replace(data, '').match(/"[^"\n]+"|[^\s",;]+/g) ?? []);
    for (const word of new Set(words)) add(word.replaceAll('"', ''), false);
  }
  return { files: [...files], isWhole };
}
