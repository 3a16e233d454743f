import { SAMPLE_MAC, toGateway } from '../ethernet/sample-frames';
import type { Exercise } from '../exercise';
import { PciRegister } from '../pci/registers';
import { Accept, ChipCommand, CPlusCommand, DescriptorFlag, Poll, Register } from '../realtek/registers';
import { Own } from './registers';

const [FRAME, RING, RECEIVED] = [0x3_0000, 0x3_0800, 0x3_1000];
const { OWN, EOR, FS, LS } = DescriptorFlag;

export const exercise: Exercise = {
  covers: 'rtl8139',
  settings: { identity: { mac: SAMPLE_MAC }, services: {} },
  *run({ input, output, load, store, config }) {
    const base = config(PciRegister.FirstBar) & ~1;
    const set = (register: number, size: number, value: number) => output(base + register, size, value);
    const look = () => [Own.TSD0, Own.TSD0 + 4, Own.CAPR, Register.IMR, Own.TSAD].map((at) => input(base + at, 4));
    const frame = toGateway('through the buffers');
    store(FRAME, 1, ...frame);
    config(PciRegister.Command, 7);
    set(Register.RCR, 4, Accept.PhysicalMatch);
    set(Register.IMR, 2, 0xffff);
    set(Register.CR, 1, ChipCommand.TE | ChipCommand.RE);
    // The second slot waits for the first, and the answers for a buffer.
    for (const slot of [0, 1]) set(Own.TSAD0 + 4 * slot, 4, FRAME);
    set(Own.TSD0 + 4, 4, frame.length);
    yield;
    set(Own.TSD0, 4, frame.length);
    look();
    yield;
    set(Own.RBSTART, 4, RECEIVED);
    yield;
    look();
    load(RECEIVED, 4);
    set(Register.CPlusCR, 2, CPlusCommand.TE);
    set(Register.TNPDS, 4, RING);
    set(Register.TNPDS + 4, 4, 0);
    store(RING, 4, OWN | EOR | FS | LS | frame.length, 0, FRAME, 0);
    set(Own.TPPoll, 1, Poll.NPQ);
    yield;
    look();
    set(Register.ISR, 2, 0xffff);
  },
};
