import { chmodSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { scratch } from '../test/support/scratch';
import { shapeOf } from './folder-shape';

it('sees what a volume keeps of modes and links', () => {
  const root = scratch({ 'files/tool': '' });
  const [folder, link] = [join(root, 'files'), join(root, 'files/link')];
  const changes = [
    () => symlinkSync('/nowhere', link),
    () => [rmSync(link), symlinkSync('/elsewhere', link)],
    () => chmodSync(join(folder, 'tool'), 0o755),
  ];
  const shapes = changes.map((change) => (change(), JSON.stringify(shapeOf(folder, root, 'packed', false))));
  expect(new Set(shapes).size).toBe(changes.length);
});
