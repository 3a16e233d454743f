import { type Clock, MICROSECOND, MILLISECOND, SECOND, type Timer } from '../../core/clock';
import type { Stateful } from '../../core/state';
import { fromBcd, toBcd } from './bcd';
import type { InterruptLine } from '../../core/interrupt-line';
import type { ByteDevice } from '../../core/port-bus';
import { bitNames } from '../../core/exhibit';

export const RTC = { port: 0x70, size: 2, irq: 8 };
export const CENTURY_REGISTER = 0x32;

enum Register {
  Seconds = 0,
  Minutes = 2,
  Hours = 4,
  Weekday = 6,
  Day = 7,
  Month = 8,
  Year = 9,
  A = 10,
  B = 11,
  C = 12,
  D = 13,
}

enum A {
  Rate = 0x0f,
  UpdateInProgress = 0x80,
  Default = 0x26,
}

/** The three events have the same bits as enables in B and as flags in C. */
enum B {
  Hours24 = 0x02,
  Binary = 0x04,
  Update = 0x10,
  Alarm = 0x20,
  Periodic = 0x40,
  Events = Update | Alarm | Periodic,
  Set = 0x80,
}

const INTERRUPT_REQUEST = 0x80;
const VALID_RAM = 0x80;
const PM = 0x80;
const ANY = 0xc0;
const UPDATE_WARNING = 244 * MICROSECOND;
const TIME_REGISTERS = [
  Register.Seconds,
  Register.Minutes,
  Register.Hours,
  Register.Weekday,
  Register.Day,
  Register.Month,
  Register.Year,
  CENTURY_REGISTER,
];

/** The Motorola MC146818 clock, with its 128 bytes of CMOS memory. */
export class Rtc implements ByteDevice, Stateful {
  state = {
    /** Firmware keeps its settings here. */
    cmos: new Uint8Array(128),
    index: 0,
    /** The date at guest time 0, in Unix milliseconds. It is a whole second. */
    epoch: 0,
    /** Register C has the events up to this guest time. */
    caughtUpTo: 0,
  };
  readonly parts: { timer: Timer };

  constructor(
    private readonly clock: Clock,
    private readonly irq: InterruptLine,
  ) {
    this.state.epoch = clock.date;
    this.state.cmos[Register.A] = A.Default;
    this.state.cmos[Register.B] = B.Hours24;
    this.state.cmos[Register.D] = VALID_RAM;
    this.parts = { timer: clock.timer('RTC', () => this.catchUp()) };
  }

  get date(): Date {
    return new Date(this.state.epoch + this.secondsAt(this.clock.now) * 1000);
  }
  set date(date: Date) {
    this.state.epoch = (Math.floor(date.getTime() / 1000) - this.secondsAt(this.clock.now)) * 1000;
  }

  /** It has a battery. A reset only turns its interrupts off. */
  lasting(): object {
    const cmos = this.state.cmos.slice();
    cmos[Register.B] &= ~B.Events;
    cmos[Register.C] = 0;
    return { ...this.state, cmos };
  }

  /** The date, as the firmware reads it for the guest. */
  readDate(): Date {
    this.clock.noteRead(SECOND - (this.clock.now % SECOND));
    return this.date;
  }

  read(offset: number): number {
    const { cmos, index } = this.state;
    if (offset === 0) return 0xff;
    this.catchUp();
    const value = cmos[index];
    if (index === Register.C) {
      cmos[Register.C] = 0;
      this.catchUp();
    }
    if (index <= Register.A || index === Register.C) this.clock.noteRead(this.untilChange(index));
    const isUpdating = !(cmos[Register.B] & B.Set) && SECOND - (this.clock.now % SECOND) <= UPDATE_WARNING;
    return index === Register.A && isUpdating ? value | A.UpdateInProgress : value;
  }

  write(offset: number, value: number): void {
    const { cmos, index } = this.state;
    if (offset === 0) {
      this.state.index = value & 0x7f;
      return;
    }
    if (index === Register.C || index === Register.D) return;
    this.catchUp();
    const setsTime = TIME_REGISTERS.includes(index) || (cmos[Register.B] & B.Set) !== 0;
    cmos[index] = index === Register.A ? value & ~A.UpdateInProgress : value;
    if (setsTime) this.date = this.storedDate();
    this.catchUp();
  }

  /** Until the warning of the next update, that update, or for register C the next periodic event. */
  private untilChange(register: Register): number {
    const { now } = this.clock;
    const untilUpdate = SECOND - (now % SECOND);
    const untilEvent = register === Register.C ? Math.ceil(this.period - (now % this.period)) : Infinity;
    return Math.min(untilEvent, untilUpdate > UPDATE_WARNING ? untilUpdate - UPDATE_WARNING : untilUpdate);
  }

  private secondsAt(time: number): number {
    return Math.floor(time / SECOND);
  }

  /** Which of its interrupts are enabled. */
  get enabledEvents(): string {
    return bitNames(B, this.state.cmos[Register.B] & B.Events);
  }

  /** In nanoseconds; Infinity when the periodic interrupt is off. */
  get period(): number {
    const rate = this.state.cmos[Register.A] & A.Rate;
    return rate === 0 ? Infinity : (SECOND * 2 ** (rate < 3 ? rate + 6 : rate - 1)) / 32_768;
  }

  /** Brings the time and the flags up to now. The timer runs only while an interrupt could come of it. */
  private catchUp(): void {
    const { period } = this;
    const { cmos, caughtUpTo } = this.state;
    const { now } = this.clock;
    const enabled = cmos[Register.B] & B.Events;
    this.state.caughtUpTo = now;
    if (Math.floor(now / period) > Math.floor(caughtUpTo / period)) cmos[Register.C] |= B.Periodic;
    if (!(cmos[Register.B] & B.Set)) {
      this.storeDate(this.date);
      if (this.secondsAt(now) > this.secondsAt(caughtUpTo)) cmos[Register.C] |= B.Update;
      if (this.alarmAfter(caughtUpTo) <= now) cmos[Register.C] |= B.Alarm;
    }
    if (cmos[Register.C] & enabled) cmos[Register.C] |= INTERRUPT_REQUEST;
    else cmos[Register.C] &= ~INTERRUPT_REQUEST;
    const isRequesting = (cmos[Register.C] & INTERRUPT_REQUEST) !== 0;
    this.irq.set(isRequesting);
    const next = (interval: number) => (Math.floor(now / interval) + 1) * interval;
    const deadlines = [
      enabled & B.Periodic ? next(period) : Infinity,
      enabled & B.Update ? next(SECOND) : Infinity,
      enabled & B.Alarm ? this.alarmAfter(now) : Infinity,
    ];
    this.parts.timer.set(isRequesting ? Infinity : Math.min(...deadlines));
  }

  /** The first guest time after `time` at which the alarm matches. Each alarm register follows its time register. */
  private alarmAfter(time: number): number {
    const { state } = this;
    const DAY = 24 * 3600;
    const start = state.epoch / 1000 + this.secondsAt(time) + 1;
    const [hour, minute, second] = [Register.Hours, Register.Minutes, Register.Seconds].map((register) => {
      const value = state.cmos[register + 1];
      return (value & ANY) === ANY
        ? undefined
        : register === Register.Hours
          ? this.decodeHour(value)
          : this.decode(value);
    });
    for (let at = start; at <= start + DAY;) {
      const within = (unit: number) => ((at % unit) + unit) % unit;
      if (hour !== undefined && Math.floor(within(DAY) / 3600) !== hour) at += 3600 - within(3600);
      else if (minute !== undefined && Math.floor(within(3600) / 60) !== minute) at += 60 - within(60);
      else if (second !== undefined && within(60) !== second) at += second < 60 ? (second - within(60) + 60) % 60 : DAY;
      else return (at * 1000 - state.epoch) * MILLISECOND;
    }
    return Infinity;
  }

  private storeDate(date: Date): void {
    const { cmos } = this.state;
    const encode = (value: number) => (cmos[Register.B] & B.Binary ? value : toBcd(value));
    const [hours, year] = [date.getUTCHours(), date.getUTCFullYear()];
    cmos[Register.Seconds] = encode(date.getUTCSeconds());
    cmos[Register.Minutes] = encode(date.getUTCMinutes());
    cmos[Register.Hours] =
      cmos[Register.B] & B.Hours24 ? encode(hours) : encode(hours % 12 || 12) | (hours >= 12 ? PM : 0);
    cmos[Register.Weekday] = date.getUTCDay() + 1;
    cmos[Register.Day] = encode(date.getUTCDate());
    cmos[Register.Month] = encode(date.getUTCMonth() + 1);
    cmos[Register.Year] = encode(year % 100);
    cmos[CENTURY_REGISTER] = encode(Math.floor(year / 100));
  }

  private storedDate(): Date {
    const field = (register: number) => this.decode(this.state.cmos[register]);
    const [year, hours] = [
      100 * field(CENTURY_REGISTER) + field(Register.Year),
      this.decodeHour(this.state.cmos[Register.Hours]),
    ];
    return new Date(
      Date.UTC(
        year,
        field(Register.Month) - 1,
        field(Register.Day),
        hours,
        field(Register.Minutes),
        field(Register.Seconds),
      ),
    );
  }

  private decode(value: number): number {
    return this.state.cmos[Register.B] & B.Binary ? value : fromBcd(value);
  }

  private decodeHour(value: number): number {
    return this.state.cmos[Register.B] & B.Hours24
      ? this.decode(value)
      : (this.decode(value & ~PM) % 12) + (value & PM ? 12 : 0);
  }
}
