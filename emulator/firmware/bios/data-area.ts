import type { PhysicalMemory } from '../../core/physical-memory';

export const DATA_AREA = 0x400;

/** Each field's offset in segment 0x40, and its size. */
const FIELDS = {
  com1: [0x00, 2],
  com2: [0x02, 2],
  com3: [0x04, 2],
  com4: [0x06, 2],
  lpt1: [0x08, 2],
  ebdaSegment: [0x0e, 2],
  equipment: [0x10, 2],
  conventionalKib: [0x13, 2],
  shiftFlags: [0x17, 2],
  keyHead: [0x1a, 2],
  keyTail: [0x1c, 2],
  floppyStatus: [0x41, 1],
  videoMode: [0x49, 1],
  columns: [0x4a, 2],
  pageSize: [0x4c, 2],
  pageStart: [0x4e, 2],
  cursorShape: [0x60, 2],
  activePage: [0x62, 1],
  crtcPort: [0x63, 2],
  ticks: [0x6c, 4],
  passedMidnight: [0x70, 1],
  diskStatus: [0x74, 1],
  diskCount: [0x75, 1],
  keyBufferStart: [0x80, 2],
  keyBufferEnd: [0x82, 2],
  lastRow: [0x84, 1],
  characterHeight: [0x85, 2],
  videoControl: [0x87, 1],
  videoSwitches: [0x88, 1],
  modeSetOptions: [0x89, 1],
  keyboardMode: [0x96, 1],
} as const;

/** The BIOS data area. It lies in guest memory, where programs read and change it. */
export type DataArea = Record<keyof typeof FIELDS, number>;

export function dataArea(memory: PhysicalMemory): DataArea {
  const area = {};
  for (const [name, [offset, size]] of Object.entries(FIELDS)) {
    Object.defineProperty(area, name, {
      get: () => memory.readNumber(DATA_AREA + offset, size),
      set: (value: number) => memory.writeNumber(DATA_AREA + offset, size, value),
    });
  }
  return area as DataArea;
}
