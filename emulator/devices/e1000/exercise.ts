import { SAMPLE_MAC, toGateway } from '../ethernet/sample-frames';
import type { Exercise } from '../exercise';
import { PciRegister } from '../pci/registers';
import { Command, Option } from './descriptors';
import { ReceiveControl, Register, TRANSMIT_ENABLE } from './registers';
import { Counter } from './statistics';

const [TX, RX, FRAME, RECEIVED] = [0x3_4000, 0x3_4080, 0x3_4100, 0x3_5000];
const DATA = Command.DEXT | Command.Data | Command.IFCS | Command.RS;
const SMALLEST_BUFFERS = 3 << 16;

export const exercise: Exercise = {
  covers: 'e1000',
  settings: { identity: { mac: SAMPLE_MAC }, services: {} },
  *run({ input, output, load, store, config }) {
    const [base, ports] = [config(PciRegister.FirstBar), config(PciRegister.FirstBar + 4) & ~1];
    const set = (register: number, ...values: number[]) => store(base + register, 4, ...values);
    const shiftEeprom = (bits: string) => {
      for (const bit of bits) {
        for (const clock of [0, 1]) set(Register.EECD, 2 | clock | (4 * Number(bit)));
        load(base + Register.EECD, 4);
      }
    };
    const look = () =>
      [Register.ICR, Register.STATUS, Register.RDH, Register.TDH, Counter.GOTCL].map((at) => load(base + at, 4));
    const frame = toGateway('x'.repeat(400));
    store(FRAME, 1, ...frame);
    config(PciRegister.Command, 7);
    set(Register.TDBAL, TX, 0, 128);
    set(Register.RDBAL, RX, 0, 128);
    set(Register.TCTL, TRANSMIT_ENABLE);
    set(Register.RCTL, ReceiveControl.EN | SMALLEST_BUFFERS);
    set(Register.IMS, 0xff);
    // A context and the head of a frame, a slower link, half of a read of the EEPROM, and the window's address.
    store(TX, 4, 0x0021_0c0e, 0, Command.DEXT, 0, FRAME, 0, DATA | 100, Option.IXSM << 8);
    set(Register.TDT, 2);
    set(Register.MDIC, 0x0420_2100);
    shiftEeprom('110000001000');
    output(ports, 4, Register.RAL0);
    yield;
    input(ports + 4, 4);
    shiftEeprom('00000000');
    // The answer finds room for only a part of it.
    store(TX + 32, 4, FRAME + 100, 0, DATA | Command.EOP | (frame.length - 100), 0);
    store(RX, 4, RECEIVED, 0, 0, 0, RECEIVED + 256);
    set(Register.TDT, 3);
    set(Register.RDT, 1);
    yield;
    look();
    yield;
    set(Register.RDT, 2);
    look();
    load(RX + 24, 4);
  },
};
