import { readFileSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import type { SourceReader } from '../../emulator/inspect/kernel/symbolizer';

const maxSourceSize = 16 << 20;
const maxLineLength = 160;

/** `root` is what relative paths start from. */
export function sourcesUnder(root = '.'): SourceReader {
  return ({ path, folder, line }) => {
    if (!path || !line) return undefined;
    return sourceLines(root, { path, folder })
      .at(line - 1)
      ?.trim()
      .replace(/\s+/g, ' ')
      .slice(0, maxLineLength);
  };
}

/** None if the host lacks the file. */
export function sourceLines(root = '.', { path, folder = '.' }: { path: string; folder?: string }): string[] {
  const text = readSource(resolve(root, folder, path)) ?? readSource(resolve(root, path));
  return text?.replace(/^\uFEFF|(\r\n?|\n)$/g, '').split(/\r\n?|\n/) ?? [];
}

function readSource(path: string): string | undefined {
  try {
    const stats = statSync(path);
    return stats.isFile() && stats.size <= maxSourceSize ? readFileSync(path, 'utf8') : undefined;
  } catch {
    // A kernel is often built elsewhere, and a diagnosis does without its text.
    return undefined;
  }
}
