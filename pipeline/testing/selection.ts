import { resolve } from 'node:path';
import { OsdevError } from '../../messages/osdev-error';
import type { Project } from '../project/project';
import { crc32 } from '../../formats/crc32';
import type { Test } from '../project/tests/find-tests';

export interface Selection {
  /** Only the tests whose name holds this, in any letter case, or whose file it is. `*` stands for any text. */
  filter?: string;
  /** "2/3" is the second of three parts. */
  shard?: string;
}

/** Each project deals its tests out from another shard on, so that many small projects do not all fill the first. */
export function selectTests(project: Project, tests: Test[], { filter = '', shard = '1/1' }: Selection): Test[] {
  const [part, parts] = (/^(\d+)\/(\d+)$/.exec(shard) ?? []).slice(1).map(Number);
  if (!(part >= 1 && part <= parts)) {
    throw new OsdevError(`--shard is ${JSON.stringify(shard)}, but must be a part and a count, such as 2/3.`);
  }
  const first = crc32(Buffer.from(project.name));
  const named = resolve(project.root, filter.replaceAll('\\', '/'));
  const isWanted = ({ name, file }: Test) => matches(name, filter) || file === named;
  return tests.filter((test, index) => (first + index) % parts === part - 1 && isWanted(test));
}

function matches(name: string, filter: string): boolean {
  let from = 0;
  return filter
    .toLowerCase()
    .split('*')
    .every((piece) => {
      const start = name.toLowerCase().indexOf(piece, from);
      from = start + piece.length;
      return start >= 0;
    });
}

export function noTestMatches(filter: string | undefined): OsdevError {
  return new OsdevError(`No test's name holds ${JSON.stringify(filter)}. --list shows them.`);
}
