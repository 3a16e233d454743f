import type { ByteSource } from './byte-source';
import { latin1Text } from './bytes';
import { ext2Magic, superblock, superblockOffset } from './ext2/structures';
import { identityOffset, volumeIdentity } from './fat/structures';
import { u16 } from './struct';

/** What a volume's signature says that it is. */
export function volumeFormatOf(source: ByteSource): 'tar' | 'cpio' | 'ext2' | 'fat' | undefined {
  const start = source.read(0, Math.min(source.size, superblockOffset + superblock.size));
  const has = (text: string, offset: number) => latin1Text(start.subarray(offset, offset + text.length)) === text;
  if (has('070701', 0)) return 'cpio';
  if (has('ustar', 257)) return 'tar';
  const typeOffset = volumeIdentity.offsetOf('fileSystemType');
  if (has('FAT', identityOffset(16) + typeOffset) || has('FAT', identityOffset(32) + typeOffset)) return 'fat';
  const magicOffset = superblockOffset + superblock.offsetOf('magic');
  return start.length >= magicOffset + 2 && u16.get(start, magicOffset) === ext2Magic ? 'ext2' : undefined;
}
