import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { sourceOf } from '../../../../formats/byte-source';
import { Attribute, type FatType } from '../../../../formats/fat/structures';
import { layoutFat } from '../../../../formats/fat/writer';
import { buildTree } from '../../../../formats/file-tree';
import { render } from '../../../../formats/layout';
import { sha256 } from '../../../../pipeline/host/sha256';
import { scratch } from '../../../../test/support/scratch';
import { findTool, needs } from '../../../../test/support/tools';
import { Clock } from '../../../core/clock';
import { Status } from '../core/status';
import { FatEditor, type FatNode } from './fat-editor';

function emptyVolume(type: FatType) {
  const bytes = render(layoutFat(buildTree([]), sha256, { type, minimumSize: 1 << 20 }));
  return {
    bytes,
    fat: new FatEditor({ ...sourceOf(bytes), write: (offset, data) => bytes.set(data, offset) }, new Clock()),
  };
}

const edit = fc.record({
  action: fc.constantFrom('create', 'create', 'folder', 'write', 'write', 'resize', 'move', 'remove'),
  pick: fc.nat(),
  offset: fc.nat(3000),
  size: fc.nat(3000),
});

it.for<FatType>([12, 16, 32])(
  'leaves a FAT%i volume that fsck.fat accepts, with the bytes written',
  (type, context) => {
    needs(context, 'fsck.fat');
    const { bytes, fat } = emptyVolume(type);
    const folders = [fat.root];
    const files = new Map<FatNode, Buffer>();
    fc.sample(edit, { seed: type, numRuns: 400 }).forEach(({ action, pick, offset, size }, index) => {
      const folder = folders[size % folders.length];
      const name = index % 3 ? `A long name, number ${index}.text` : `F${index}`;
      const [file, content] = [...files][pick % files.size] ?? [];
      if (action === 'folder') folders.push(fat.create(folder, name, Attribute.Directory));
      else if (action === 'create' || !file) files.set(fat.create(folder, name, 0), Buffer.alloc(0));
      else if (action === 'move') fat.move(file, folder, name);
      else if (action === 'remove') {
        fat.remove(file);
        files.delete(file);
      } else if (action === 'resize') {
        fat.resize(file, size);
        files.set(file, Buffer.concat([content], size).fill(0, Math.min(size, content.length)));
      } else {
        const grown = Buffer.alloc(Math.max(content.length, offset + size));
        content.copy(grown);
        fat.write(file, offset, Buffer.alloc(size, index));
        files.set(file, grown.fill(index, offset, offset + size));
      }
    });
    fat.move(fat.create(folders[1], 'travelling', Attribute.Directory), fat.root, 'arrived');

    expect(files.size).toBeGreaterThan(20);
    for (const [{ parent, entry }, content] of files) {
      const onDisk = fat.volume.open(fat.volume.child(parent!.entry, entry.name)!);
      expect(content.equals(onDisk.read(0, onDisk.size)), entry.name).toBe(true);
    }
    execFileSync(findTool('fsck.fat')!, ['-n', join(scratch({ image: bytes }), 'image')], { encoding: 'utf8' });
  },
);

it('takes nothing from a volume that is too small for a write', () => {
  const { fat } = emptyVolume(12);
  const file = fat.create(fat.root, 'big', 0);
  const free = fat.freeClusters;
  expect(() => fat.write(file, 2 << 20, Buffer.alloc(1))).toThrow(
    expect.objectContaining({ status: Status.VolumeFull }),
  );
  expect([fat.freeClusters, file.entry.size]).toEqual([free, 0]);
});
