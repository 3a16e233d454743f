import { Contact } from '../../x86/contacts';
import { fromBcd, toBcd } from '../../devices/timers/bcd';
import type { Bios } from './bios';
import type { BiosServices } from './call';
import { Op } from './interrupts';

const TICKS_A_DAY = 0x18_00b0;
const MILLISECONDS_A_DAY = 86_400_000;
const USER_TICK = 0x1c;

/** Starts the timer at 18.2 Hz, and counts its ticks from midnight. */
export function startTimer({ pc, data, interrupts }: Bios, vector: number, endOfInterrupt: number[]): void {
  const [COUNTER, CONTROL, RATE_GENERATOR] = [0x40, 0x43, 0x34];
  pc.ports.write(CONTROL, 1, RATE_GENERATOR);
  pc.ports.write(COUNTER, 1, 0);
  pc.ports.write(COUNTER, 1, 0);
  data.ticks = Math.floor(((pc.rtc.date.getTime() % MILLISECONDS_A_DAY) / MILLISECONDS_A_DAY) * TICKS_A_DAY);
  const tick = () => {
    if (++data.ticks >= TICKS_A_DAY) [data.ticks, data.passedMidnight] = [0, 1];
  };
  interrupts.handle(vector, tick, [Op.Int, USER_TICK, ...endOfInterrupt]);
}

/** INT 1Ah. */
export function timeServices({ pc: { rtc }, data }: Bios): BiosServices {
  const change = (edit: (date: Date) => void) => {
    const { date } = rtc;
    edit(date);
    rtc.date = date;
  };
  return {
    '00'(call) {
      call.cpu.contacts.note(Contact.Countdown);
      [call.cx, call.dx, call.al] = [data.ticks >>> 16, data.ticks, data.passedMidnight];
      data.passedMidnight = 0;
      call.carry = false;
    },
    '01'(call) {
      [data.ticks, data.passedMidnight] = [call.cx * 0x1_0000 + call.dx, 0];
      call.finish();
    },
    '02'(call) {
      const date = rtc.readDate();
      [call.ch, call.cl, call.dh] = [date.getUTCHours(), date.getUTCMinutes(), date.getUTCSeconds()].map(toBcd);
      call.dl = 0;
      call.finish();
    },
    '03'(call) {
      change((date) => date.setUTCHours(fromBcd(call.ch), fromBcd(call.cl), fromBcd(call.dh)));
      call.finish();
    },
    '04'(call) {
      const date = rtc.readDate();
      [call.cx, call.dh, call.dl] = [date.getUTCFullYear(), date.getUTCMonth() + 1, date.getUTCDate()].map(toBcd);
      call.finish();
    },
    '05'(call) {
      change((date) => date.setUTCFullYear(fromBcd(call.cx), fromBcd(call.dh) - 1, fromBcd(call.dl)));
      call.finish();
    },
    // Loaders ask whether there is a TPM.
    bb00: (call) => void (call.carry = true),
  };
}
