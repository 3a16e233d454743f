import { SAMPLE_MAC, toGateway } from '../ethernet/sample-frames';
import type { Exercise } from '../exercise';
import { PciRegister } from '../pci/registers';
import { Accept, ChipCommand, DescriptorFlag, Poll, Register } from '../realtek/registers';
import { Own } from './registers';

const [TX, URGENT, RX, BUFFERS] = [0x1_0000, 0x1_0100, 0x1_0200, 0x2_0000];
const { OWN, EOR, FS, LS } = DescriptorFlag;

const toTftp = (text: string) => toGateway(text, 69);

export const exercise: Exercise = {
  covers: 'rtl8169',
  settings: {
    identity: { vendor: 0x10ec, device: 0x8169, mac: SAMPLE_MAC },
    services: { tftpFiles: () => Uint8Array.from({ length: 1300 }, (_, index) => index / 7) },
  },
  *run({ input, output, load, store, config }) {
    const base = config(PciRegister.FirstBar) & ~1;
    const set = (register: number, size: number, ...values: number[]) => output(base + register, size, ...values);
    const bufferOf = (ring: number, index: number) => BUFFERS + 16 * (ring - TX) + 0x400 * index;
    const give = (ring: number, index: number, flags: number, bytes: Uint8Array = new Uint8Array()) => {
      store(bufferOf(ring, index), 1, ...bytes);
      store(ring + 16 * index, 4, OWN | flags | bytes.length, 0, bufferOf(ring, index), 0);
    };
    const look = () => {
      input(base + Register.ISR, 2);
      for (const index of [0, 1]) for (const address of [RX + 16 * index, bufferOf(RX, index) + 44]) load(address, 4);
    };
    const shiftEeprom = (bits: string) => {
      for (const bit of bits) {
        set(Register.CR9346, 1, 0x88 | (2 * Number(bit)), 0x8c | (2 * Number(bit)));
        input(base + Register.CR9346);
      }
    };

    config(PciRegister.Command, 7);
    set(Register.TNPDS, 4, TX);
    set(Register.THPDS, 4, URGENT);
    set(Register.RDSAR, 4, RX);
    set(Own.RMS, 2, 1518);
    set(Register.RCR, 1, Accept.PhysicalMatch);
    set(Register.IMR, 2, 0xffff);
    set(Register.CR, 1, ChipCommand.TE | ChipCommand.RE);
    // The head of a frame in each queue, a link that has slowed down, and half of a write to the EEPROM.
    const [request, acknowledgement] = [toTftp('\0\x01file\0octet\0'), toTftp('\0\x04\0\x01')];
    give(TX, 0, FS, request.subarray(0, 20));
    give(URGENT, 0, FS, acknowledgement.subarray(0, 20));
    set(Own.TPPoll, 1, Poll.NPQ | Poll.HPQ);
    set(Own.PHYAR, 4, 0x8000_2100);
    shiftEeprom('100110000');
    set(Register.CR9346, 1, 0x80);
    shiftEeprom('101000111' + '1011');
    yield;
    set(Register.CR9346, 1, 0x8c);
    shiftEeprom('001110001111');
    set(Register.CR9346, 1, 0x80);
    shiftEeprom('110000111' + '00');
    set(Own.PHYAR, 4, 0);
    for (const register of [Own.PHYAR, Own.PHYStatus]) input(base + register, 4);
    // The answer is on the cable, and will find room for only a part of it.
    give(TX, 1, LS | EOR, request.subarray(20));
    give(RX, 0, 100);
    set(Own.TPPoll, 1, Poll.NPQ);
    yield;
    input(base + Register.CR9346);
    shiftEeprom('00000000');
    look();
    give(RX, 1, EOR | 0x400);
    yield;
    look();
    give(RX, 0, 0x400);
    give(URGENT, 1, LS | EOR, acknowledgement.subarray(20));
    set(Own.TPPoll, 1, Poll.HPQ);
    yield;
    look();
    set(Register.ISR, 2, 0xffff);
  },
};
