import { expect, it } from 'vitest';
import { bareMachine } from '../../../test/support/bare-machine';
import { PC_BOARD } from '../../boards/pc-board';

const ECAM = PC_BOARD.pci.ecam;
const DISPLAY = 2;

it('shows the same functions through its ports and through ECAM', () => {
  const { pc, memory } = bareMachine(new Uint8Array());
  const ids = [0, DISPLAY, 31].map((device) => {
    pc.ports.write(0xcf8, 4, 0x8000_0000 + (device << 11));
    expect(memory.readNumber(ECAM.base + (device << 15), 4)).toBe(pc.ports.read(0xcfc, 4));
    return pc.ports.read(0xcfe, 2);
  });
  expect(ids).toEqual([0x1237, 0x1111, 0xffff]);
});

it('lets a BAR be sized and moved', () => {
  const { memory } = bareMachine(new Uint8Array());
  const bar = ECAM.base + (DISPLAY << 15) + 0x10;
  memory.writeNumber(0xfd00_0000, 4, 42);
  memory.writeNumber(bar, 4, -1);
  expect(memory.readNumber(bar, 4)).toBe(0xff00_0008);
  memory.writeNumber(bar, 4, 0xc000_0000);
  expect([0xc000_0000, 0xfd00_0000].map((address) => memory.readNumber(address, 4))).toEqual([42, 0xffff_ffff]);
});
