import { Clock, MILLISECOND } from '../../core/clock';
import type { Exercise } from '../exercise';
import { PciRegister } from '../pci/registers';
import { baysOn } from '../storage/bays';
import { UsbKeyboard } from '../usb/keyboard';
import { IE, InterrupterRegister, Register, UsbCommand } from './registers';
import { Flag, TrbType } from './trb';

const [CONTEXTS, TABLE, EVENTS, COMMANDS, INPUT, BUFFER] = [0x2_a000, 0x2_a040, 0x2_a400, 0x2_a800, 0x2_b000, 0x2_b800];
const outputOf = (slot: number) => 0x2_b800 + 0x400 * slot;
const ringOf = (slot: number, endpoint: number) => 0x2_c800 + 0x400 * slot + 0x80 * endpoint;
const [disk, connector] = baysOn('usb', 2);
const [DISK, KEYBOARD] = [1, 2];
const [BULK_OUT, CONTROL, BULK_IN, INTERRUPT_IN] = [2, 4, 6, 7];
const REPORTED = Flag.InterruptOnCompletion;

export const exercise: Exercise = {
  covers: 'xhci',
  settings: { bays: [disk, { ...connector, occupant: { kind: 'keyboard' } }] },
  *run({ load, store, config, find }) {
    const base = (config(PciRegister.FirstBar) & ~0xf) >>> 0;
    const write = (register: number, ...values: number[]) => store(base + register, 4, ...values);
    const ends = new Map<number, number>();
    const put = (ring: number, type: TrbType, flags: number, low = 0, high = 0, length = 0) => {
      const at = ends.get(ring) ?? ring;
      store(at, 4, low, high, length, (type << 10) | flags | Flag.Cycle);
      ends.set(ring, at + 16);
    };
    const transfer = (slot: number, endpoint: number, type: TrbType, flags: number, ...fields: number[]) => {
      put(ringOf(slot, endpoint), type, flags, ...fields);
      write(Register.Doorbells + 4 * slot, endpoint);
    };
    const request = (slot: number, packet: number) => {
      transfer(slot, 1, TrbType.SetupStage, Flag.Immediate, packet, 0, 8);
      transfer(slot, 1, TrbType.StatusStage, Flag.In | REPORTED);
    };
    write(Register.DCBAAP, CONTEXTS, 0, 2);
    store(CONTEXTS + 8, 4, outputOf(DISK), 0, outputOf(KEYBOARD), 0);
    store(TABLE, 4, EVENTS, 0, 64);
    write(Register.Interrupters, IE, 1000, 1, 0, TABLE, 0, EVENTS, 0);
    write(Register.CRCR, COMMANDS | Flag.Cycle, 0);
    write(Register.USBCMD, UsbCommand.RS | UsbCommand.EWE);
    write(Register.Ports + 0x30, 0x10);
    // Each pause costs a new machine, so the second half of the port's reset passes without one.
    for (let count = 0; count < 5; count++) yield;
    find(Clock).advance(5 * MILLISECOND);
    for (const [slot, port, speed, packet, types] of [
      [DISK, 1, 4, 512, { 1: CONTROL, 3: BULK_IN, 4: BULK_OUT }],
      [KEYBOARD, 4, 3, 64, { 1: CONTROL, 3: INTERRUPT_IN }],
    ] as const) {
      store(INPUT, 4, 0, slot === DISK ? 0x1b : 0x0b, 0, 0, 0, 0, 0, 0, (4 << 27) | (speed << 20), port << 16);
      for (const [index, type] of Object.entries(types))
        store(INPUT + 32 + 32 * +index, 4, 0, (packet << 16) | (type << 3), ringOf(slot, +index) | Flag.Cycle);
      for (const type of [TrbType.EnableSlot, TrbType.AddressDevice, TrbType.ConfigureEndpoint])
        put(COMMANDS, type, slot << 24, INPUT);
      write(Register.Doorbells, 0);
      yield;
      request(slot, 0x1_0900);
    }
    // SET_IDLE, and a READ whose data is asked for only later.
    request(KEYBOARD, 0x0100_0a21);
    store(BUFFER, 4, 0x4342_5355, 7, 512, 0x280a_0080, 0, 0x03, 0x01, 0);
    transfer(DISK, 4, TrbType.Normal, REPORTED, BUFFER, 0, 31);
    for (let count = 0; count < 4; count++)
      transfer(KEYBOARD, 3, TrbType.Normal, REPORTED, BUFFER + 32 + 8 * count, 0, 8);
    yield;
    for (const key of ['ShiftLeft', 'KeyA']) find(UsbKeyboard).setKey(key, true);
    transfer(DISK, 3, TrbType.Normal, REPORTED, BUFFER + 0x100, 0, 512);
    transfer(DISK, 3, TrbType.Normal, REPORTED, BUFFER + 0x80, 0, 13);
    write(Register.Interrupters + InterrupterRegister.ERDP, (EVENTS + 16) | 8);
    yield;
    for (const register of [Register.USBSTS, Register.MFINDEX, Register.Interrupters, Register.Ports + 0x30])
      load(base + register, 4);
  },
};
