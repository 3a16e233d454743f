import { COM1 } from '../../devices/uart';
import type { Bios } from './bios';
import type { Call, BiosServices } from './call';

const [DATA, DIVISOR_HIGH, LINE_CONTROL, LINE_STATUS, MODEM_STATUS] = [0, 1, 3, 5, 6];
const [DATA_READY, DIVISOR_LATCH] = [0x01, 0x80];
export const TIMED_OUT = 0x80;
/** For 110 to 9600 baud. */
const DIVISORS = [1047, 768, 384, 192, 96, 48, 24, 12];

/** INT 14h. */
export function serialServices({ pc: { ports } }: Bios): BiosServices {
  const get = (register: number) => ports.read(COM1.port + register, 1);
  const set = (register: number, value: number) => ports.write(COM1.port + register, 1, value);
  const onCom1 = (work: (call: Call) => void) => (call: Call) =>
    call.dx === 0 ? work(call) : void (call.ah = TIMED_OUT);
  const status = (call: Call) => void ([call.ah, call.al] = [get(LINE_STATUS), get(MODEM_STATUS)]);
  return {
    '00': onCom1((call) => {
      const divisor = DIVISORS[call.al >> 5];
      set(LINE_CONTROL, DIVISOR_LATCH);
      set(DATA, divisor);
      set(DIVISOR_HIGH, divisor >> 8);
      set(LINE_CONTROL, call.al & 0x1f);
      status(call);
    }),
    '01': onCom1((call) => {
      set(DATA, call.al);
      call.ah = get(LINE_STATUS);
    }),
    '02': onCom1((call) => {
      if (get(LINE_STATUS) & DATA_READY) call.ax = get(DATA);
      else call.ah = TIMED_OUT;
    }),
    '03': onCom1(status),
  };
}
