import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Project } from '../../project/project';
import { codeOf, type SourceFile } from '../../project/sources/c-sources';

/** `static volatile LIMINE_BASE_REVISION(2);` or `LIMINE_BASE_REVISION(1)`, where newer kernels have it after a `=`. */
const DECLARATION = /(?:^|[;}]|\bvolatile|\bstatic)\s*LIMINE_BASE_REVISION\s*\(\s*\w+\s*\)/;

/** Tells our limine.h that a kernel uses its macros in the older way, which the preprocessor cannot find out. */
export function limineDefines({ root }: Project, sources: readonly SourceFile[]): string[] {
  const declaresRevision = ({ path }: SourceFile) => {
    const text = readFileSync(resolve(root, path), 'latin1');
    return text.includes('LIMINE_BASE_REVISION') && DECLARATION.test(codeOf(text));
  };
  return sources.some(declaresRevision) ? ['-DLIMINE_OLDER_MACROS'] : [];
}
