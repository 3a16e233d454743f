import type { Exercise } from '../exercise';
import { PciRegister } from '../pci/registers';
import { baysOn } from '../storage/bays';
import { Configuration, Register } from './registers';

const [ADMIN_SQ, ADMIN_CQ, IO_SQ, IO_CQ, BUFFER] = [0x2_1000, 0x2_2000, 0x2_3000, 0x2_4000, 0x2_5000];

export const exercise: Exercise = {
  covers: 'nvme',
  settings: { bays: baysOn('nvme', 1) },
  *run({ load, store, config }) {
    const base = config(PciRegister.FirstBar) & ~0xf;
    const write = (register: number, ...values: number[]) => store((base >>> 0) + register, 4, ...values);
    const submit = (queue: number, entry: number, opcode: number, prp: number, ...dwords: number[]) =>
      store(queue + 64 * entry, 4, opcode, 1, 0, 0, 0, 0, prp, 0, prp + 0x1000, 0, ...dwords);
    write(Register.CC, 0);
    write(Register.AQA, 0x7_0007, ADMIN_SQ, 0, ADMIN_CQ, 0);
    write(Register.CC, Configuration.EN | Configuration.UsualEntrySizes);
    write(Register.INTMS, 1);
    yield;
    // A feature is set and read back, around the making of a pair of queues whose completions have room for one.
    submit(ADMIN_SQ, 0, 0x09, 0, 0x08, 0x1234);
    submit(ADMIN_SQ, 1, 0x05, IO_CQ, 0x1_0001, 3);
    submit(ADMIN_SQ, 2, 0x01, IO_SQ, 0x3_0001, 0x1_0001);
    submit(ADMIN_SQ, 3, 0x0a, 0, 0x08);
    write(Register.Doorbells, 4);
    yield;
    submit(IO_SQ, 0, 0x02, BUFFER, 3, 0, 15);
    submit(IO_SQ, 1, 0x02, BUFFER, 30, 0, 0);
    write(Register.Doorbells + 8, 2);
    yield;
    write(Register.Doorbells + 12, 1);
    yield;
    for (const register of [Register.CSTS, Register.INTMS]) load((base >>> 0) + register, 4);
  },
};
