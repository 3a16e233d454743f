import type { Exercise } from '../exercise';
import { PciRegister } from '../pci/registers';
import { baysOn } from '../storage/bays';
import { ABAR, FIRST_PORT, HostControl, HostRegister, PortCommand, PortRegister } from './registers';

const [LIST, RECEIVED, TABLE, BUFFER] = [0x2_0000, 0x2_0400, 0x2_0500, 0x18_0000];

export const exercise: Exercise = {
  covers: 'ahci',
  settings: { bays: baysOn('ahci', 1) },
  *run({ load, store, config }) {
    const base = config(PciRegister.FirstBar + 4 * ABAR);
    const port = base + FIRST_PORT;
    const look = () =>
      [PortRegister.IS, PortRegister.TFD, PortRegister.SACT, PortRegister.CI].map((at) => load(port + at, 4));
    store(base + HostRegister.GHC, 4, HostControl.IE);
    store(port, 4, LIST, 0, RECEIVED, 0, -1, -1, PortCommand.ST | PortCommand.FRE);
    // A queued read of 512 KiB, which takes more than one step, and one that fails.
    store(LIST, 4, 0x1_0005, 0, TABLE, 0, 0, 0, 0, 0, 5, 0, TABLE + 0x100, 0);
    store(TABLE, 4, 0x60_8027, 0x4000_0001, 0x0400_0000, 0);
    store(TABLE + 0x80, 4, BUFFER, 0, 0, 0x7_ffff);
    store(TABLE + 0x100, 4, 0xff_8027);
    store(port + PortRegister.SACT, 4, 1, 3);
    for (let round = 0; round < 3; round++) {
      yield;
      look();
      load(BUFFER + 0x7_fffc, 4);
    }
    store(port + PortRegister.CMD, 4, 0);
    store(base + HostRegister.GHC, 4, HostControl.HR);
    yield;
    look();
  },
};
