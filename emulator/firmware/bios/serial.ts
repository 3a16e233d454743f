import { SERIAL_PORTS } from '../../devices/uart';
import type { Bios } from './bios';
import type { Call, BiosServices } from './call';

export const [DATA, DIVISOR_HIGH, LINE_CONTROL, LINE_STATUS, MODEM_STATUS] = [0, 1, 3, 5, 6];
export const [DATA_READY, DIVISOR_LATCH] = [0x01, 0x80];
export const TIMED_OUT = 0x80;
/** For 110 to 9600 baud. */
const DIVISORS = [1047, 768, 384, 192, 96, 48, 24, 12];

/** INT 14h. */
export function serialServices({ pc: { serialPorts, ports } }: Bios): BiosServices {
  const get = ({ dx }: Call, register: number) => ports.read(SERIAL_PORTS[dx].port + register, 1);
  const set = ({ dx }: Call, register: number, value: number) =>
    ports.write(SERIAL_PORTS[dx].port + register, 1, value);
  const onPort = (work: (call: Call) => void) => (call: Call) =>
    call.dx < serialPorts.length ? work(call) : void (call.ah = TIMED_OUT);
  const status = (call: Call) => void ([call.ah, call.al] = [get(call, LINE_STATUS), get(call, MODEM_STATUS)]);
  return {
    '00': onPort((call) => {
      const divisor = DIVISORS[call.al >> 5];
      set(call, LINE_CONTROL, DIVISOR_LATCH);
      set(call, DATA, divisor);
      set(call, DIVISOR_HIGH, divisor >> 8);
      set(call, LINE_CONTROL, call.al & 0x1f);
      status(call);
    }),
    '01': onPort((call) => {
      set(call, DATA, call.al);
      call.ah = get(call, LINE_STATUS);
    }),
    '02': onPort((call) => {
      if (get(call, LINE_STATUS) & DATA_READY) call.ax = get(call, DATA);
      else call.ah = TIMED_OUT;
    }),
    '03': onPort(status),
  };
}
