import { resolve } from 'node:path';
import { OsdevError } from '../../messages/osdev-error';
import { seedsOf } from '../boot/plan';
import type { Shard } from '../boot/run-machine';
import type { Project } from '../project/project';
import { crc32 } from '../../formats/crc32';
import type { Test } from '../project/tests/find-tests';
import { holdsCase } from './cases/one-case';
import { variantsOf } from './matrix';

export interface Selection {
  /** Only the tests whose name holds this, in any letter case, or whose file it is. `*` stands for any text. */
  filter?: string;
  /** Only this case, in the tests that have it. */
  case?: string;
  /** "2/3" is the second of three parts. */
  shard?: string;
}

export function readShard(shard = '1/1'): Shard {
  const [part, parts] = (/^(\d+)\/(\d+)$/.exec(shard) ?? []).slice(1).map(Number);
  if (part >= 1 && part <= parts) return { part, parts };
  throw new OsdevError(`--shard is ${JSON.stringify(shard)}, but must be a part and a count, such as 2/3.`);
}

/**
 * Each project deals its tests out from another shard on, so that many small projects do not all fill the first. A test
 * with a seed or more for each shard is in them all, which share its seeds.
 */
export function selectTests(project: Project, tests: Test[], { filter = '', case: wanted, shard }: Selection): Test[] {
  const { part, parts } = readShard(shard);
  const isShared = (test: Test) => variantsOf(project, test).some((variant) => seedsOf(variant.project, true) >= parts);
  const first = crc32(Buffer.from(project.name));
  const named = resolve(project.root, filter.replaceAll('\\', '/'));
  const isWanted = (test: Test) =>
    (matches(test.name, filter) || test.file === named) && (wanted === undefined || holdsCase(project, test, wanted));
  return tests.filter((test, index) => isWanted(test) && ((first + index) % parts === part - 1 || isShared(test)));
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

export function noTestMatches({ filter, case: wanted }: Selection): OsdevError {
  const among = filter === undefined ? '' : ` whose name contains ${JSON.stringify(filter)}`;
  if (wanted !== undefined)
    return new OsdevError(`No test${among} has a case ${JSON.stringify(wanted)}. Give its whole name.`);
  return new OsdevError(`No test's name contains ${JSON.stringify(filter)}. --list shows them.`);
}
