import { resolve } from 'node:path';
import { OsdevError } from '../../messages/osdev-error';
import { seedsOf } from '../boot/plan';
import type { Shard } from '../boot/run-machine';
import type { Project } from '../project/project';
import { crc32 } from '../../formats/crc32';
import type { Test } from '../project/tests/find-tests';
import { variantsOf } from './matrix';

export interface Selection {
  /** Only the tests whose name holds this, in any letter case, or whose file it is. `*` stands for any text. */
  filter?: string;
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
export function selectTests(project: Project, tests: Test[], { filter = '', shard }: Selection): Test[] {
  const { part, parts } = readShard(shard);
  const isShared = (test: Test) => variantsOf(project, test).some((variant) => seedsOf(variant.project, true) >= parts);
  const first = crc32(Buffer.from(project.name));
  const named = resolve(project.root, filter.replaceAll('\\', '/'));
  const isWanted = ({ name, file }: Test) => matches(name, filter) || file === named;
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

export function noTestMatches(filter: string | undefined): OsdevError {
  return new OsdevError(`No test's name holds ${JSON.stringify(filter)}. --list shows them.`);
}
