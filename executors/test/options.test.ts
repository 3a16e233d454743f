import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { combineOptionsForExecutor } from 'nx/src/utils/params';
import { expect, it } from 'vitest';
import { checkOptions } from './options';

const schema = JSON.parse(readFileSync(join(__dirname, 'schema.json'), 'utf8'));
const throughNx = (typed) => combineOptionsForExecutor(typed, '', {}, schema, null, '.', true);

it.each([
  [{ covrage: true }, 'no option --covrage. Did you mean --coverage?'],
  [{ jobs: 2 }, 'no option --jobs. It has name, filter'],
  [{ _: ['heap'] }, 'Write --filter=heap.'],
  [{ update: 'heap' }, '--update takes no value'],
  [{ shard: true }, '--shard needs a value'],
])('gets %j past Nx, and explains it', (typed, message) => {
  const options = throughNx(typed);
  expect(() => checkOptions(options)).toThrow(message);
});

it('leaves values to the settings, which explain them', () => {
  const options = throughNx({ emulator: 'bochs', memory: '1G', shard: 2, coverage: 'true' });
  expect(() => checkOptions(options)).not.toThrow();
  expect(options).toMatchObject({ emulator: 'bochs', memory: '1G', shard: 2, coverage: true });
});
