import type { BoardDescription } from './description';
import { PC_BOARD } from './pc-board';
import { Q35_BOARD } from './q35-board';

const BOARDS = { pc: PC_BOARD, q35: Q35_BOARD };

/** As QEMU's `-machine` has them. */
export type BoardName = keyof typeof BOARDS;

export function boardNamed(name: BoardName = 'pc'): BoardDescription {
  return BOARDS[name];
}
