import { struct, u16, u32, u8, type ValueOf } from '../../../../formats/struct';
import type { Rtc } from '../../../devices/timers/rtc';
import type { Stateful } from '../../../core/state';
import { service } from './gate';
import type { GuestMemory } from './guest-memory';
import { demand } from './status';

export const efiTime = struct({
  year: u16,
  month: u8,
  day: u8,
  hour: u8,
  minute: u8,
  second: u8,
  pad1: u8,
  nanosecond: u32,
  timeZone: u16,
  daylight: u8,
  pad2: u8,
});
export type EfiTime = ValueOf<typeof efiTime>;

const capabilities = struct({ resolution: u32, accuracy: u32, setsToZero: u8 });
export const UNSPECIFIED_TIME_ZONE = 0x7ff;
const FIFTY_PARTS_PER_MILLION = 50_000_000;

export function timeOf(unixMilliseconds: number): EfiTime {
  const date = new Date(unixMilliseconds);
  return {
    ...efiTime.read(efiTime.encode({ timeZone: UNSPECIFIED_TIME_ZONE })),
    year: date.getUTCFullYear(),
    month: date.getUTCMonth() + 1,
    day: date.getUTCDate(),
    hour: date.getUTCHours(),
    minute: date.getUTCMinutes(),
    second: date.getUTCSeconds(),
  };
}

/** Refuses a date that the calendar lacks. */
export function unixMillisecondsOf(time: EfiTime): number {
  const { year, month, day, hour, minute, second } = time;
  const milliseconds = Date.UTC(year, month - 1, day, hour, minute, second);
  const back = timeOf(milliseconds);
  demand(year >= 1900 && year <= 9999 && back.month === month && back.day === day && minute < 60 && second < 60);
  return milliseconds;
}

/** The time services (UEFI 2.10, section 8.3). */
export class TimeServices implements Stateful {
  state = { timeZone: UNSPECIFIED_TIME_ZONE, daylight: 0 };

  constructor(
    private readonly memory: GuestMemory,
    private readonly rtc: Rtc,
  ) {}

  readonly services = {
    GetTime: service('qq', (time, abilities) => {
      demand(time);
      this.memory.set(efiTime, time, { ...timeOf(this.rtc.readDate().getTime()), ...this.state });
      this.memory.set(capabilities, abilities, { resolution: 1, accuracy: FIFTY_PARTS_PER_MILLION, setsToZero: 0 });
    }),
    SetTime: service('q', (pointer) => {
      demand(pointer);
      const time = this.memory.get(efiTime, pointer);
      const minutes = (time.timeZone << 16) >> 16;
      // The years are those of OVMF's clock.
      demand(time.year >= 1998 && time.year <= 2099 && time.nanosecond < 1e9 && time.daylight <= 3);
      demand(minutes === UNSPECIFIED_TIME_ZONE || Math.abs(minutes) <= 24 * 60);
      this.rtc.date = new Date(unixMillisecondsOf(time));
      this.state = { timeZone: time.timeZone, daylight: time.daylight };
    }),
    GetWakeupTime: null,
    SetWakeupTime: null,
  };
}
