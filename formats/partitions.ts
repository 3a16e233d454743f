import { type ByteSource, sliceOf } from './byte-source';
import { type Gpt, readGpt } from './gpt';
import { sectorSize } from './layout';
import { type Mbr, MbrType, readMbr } from './mbr';

export type PartitionTable = ({ kind: 'gpt' } & Gpt) | ({ kind: 'mbr' } & Mbr);

/** As UEFI firmware sees a disk: a GPT counts only behind a protective MBR. Nothing if there is no table. */
export function readPartitionTable(disk: ByteSource): PartitionTable | undefined {
  const mbr = readMbr(disk);
  if (!mbr) return undefined;
  const isProtective = mbr.partitions.some(({ type }) => type === MbrType.Protective);
  return isProtective ? { kind: 'gpt', ...readGpt(disk) } : { kind: 'mbr', ...mbr };
}

/** Throws an OsdevError if the partition reaches past the disk's end. */
export function openPartition(disk: ByteSource, partition: { firstSector: number; sectorCount: number }): ByteSource {
  return sliceOf(disk, partition.firstSector * sectorSize, partition.sectorCount * sectorSize);
}
