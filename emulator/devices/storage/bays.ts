export const IDE_POSITIONS = 4;
const CD_POSITION = 2;

/**
 * Where each drive is plugged in: twice the channel, plus 1 for the slave. As in QEMU the CD is the secondary master,
 * and disks take the free positions in order. A floppy has none.
 */
export function idePositions(drives: readonly { kind: string }[]): number[] {
  const cd = drives.findIndex(({ kind }) => kind === 'cdrom');
  const free = [...Array(IDE_POSITIONS).keys()].filter((position) => cd < 0 || position !== CD_POSITION);
  return drives.map(({ kind }, index) =>
    kind === 'floppy' ? IDE_POSITIONS : index === cd ? CD_POSITION : (free.shift() ?? IDE_POSITIONS),
  );
}
