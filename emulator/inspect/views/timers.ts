import { hex } from '../../../messages/hex';
import { SECOND } from '../../core/clock';
import { Message } from '../../devices/interrupts/apic-bus';
import { TimerMode } from '../../devices/interrupts/apic-timer';
import { ApicRegister } from '../../devices/interrupts/local-apic';
import { Config, General } from '../../devices/timers/hpet';
import { Pit, PIT_FREQUENCY, PitMode } from '../../devices/timers/pit';
import { apicOf } from './irq';
import { spaced, type Subject, words } from './subject';
import type { ViewRow, ViewSection } from './view';

export function timers(subject: Subject): ViewSection[] {
  const { clock } = subject.pc;
  const rows = [...pitRows(subject), rtcRow(subject), ...hpetRows(subject), ...apicRows(subject)];
  const pending = clock.pending.toSorted((a, b) => a.deadline - b.deadline);
  return [
    {
      title: 'Timers',
      note: `at ${(clock.now / SECOND).toFixed(9)} s`,
      columns: ['Timer', 'Mode', 'Rate', 'Setting', 'Interrupt'],
      rows,
    },
    {
      title: 'Next events',
      note: pending.length > 0 ? undefined : 'none',
      columns: ['Device', 'In'],
      rows: pending.map(({ name, deadline }) => ({
        cells: [name, `${(Math.max(0, deadline - clock.now) / 1e6).toFixed(3)} ms`],
      })),
    },
  ];
}

function rateOf(nanoseconds: number): string {
  return nanoseconds > 0 && nanoseconds < Infinity ? `${Number((SECOND / nanoseconds).toFixed(2))} Hz` : '';
}

function pitRows({ pc: { parts, hpet } }: Subject): ViewRow[] {
  if (!(parts.pit instanceof Pit)) return [];
  return parts.pit.counters.map(({ state, mode, isPeriodic }, index) => {
    const interrupt = index > 0 ? '' : hpet.replacesLegacy ? 'none: the HPET has IRQ 0' : 'IRQ 0';
    if (state.startedAt === undefined) return { cells: [`PIT ${index}`, 'stopped', '', '', ''] };
    const rate = isPeriodic ? rateOf((state.initial * SECOND) / PIT_FREQUENCY) : '';
    return { cells: [`PIT ${index}`, spaced(PitMode[mode]), rate, `count ${state.initial}`, interrupt] };
  });
}

function rtcRow({ pc: { rtc, hpet } }: Subject): ViewRow {
  const events = rtc.enabledEvents.toLowerCase();
  const interrupt = hpet.replacesLegacy ? 'none: the HPET has IRQ 8' : 'IRQ 8';
  return {
    cells: ['RTC', events || 'stopped', events.includes('periodic') ? rateOf(rtc.period) : '', '', events && interrupt],
  };
}

function hpetRows({ pc: { hpet } }: Subject): ViewRow[] {
  const isRunning = hpet.state.configuration & General.Enabled;
  return hpet.state.comparators.map(({ configuration, value }, index) => {
    if (!(configuration & Config.InterruptEnabled)) return { cells: [`HPET ${index}`, 'stopped', '', '', ''] };
    const isPeriodic = configuration & Config.Periodic;
    const route =
      hpet.replacesLegacy && index < 2 ? `IRQ ${8 * index}` : `pin ${(configuration >> Config.RouteShift) & 31}`;
    const cells = [
      isPeriodic ? 'periodic' : 'one shot',
      isPeriodic ? rateOf(hpet.periodOf(index)) : '',
      `comparator ${hex(value)}`,
      route,
    ];
    return {
      cells: [`HPET ${index}`, ...cells],
      problem: isRunning ? undefined : 'The main counter is stopped. Set ENABLE_CNF.',
    };
  });
}

function apicRows({ pc }: Subject): ViewRow[] {
  return pc.processors.map(apicOf).map(({ id, timer, state }) => {
    const { mode, initialCount, tscDeadline, endsAt } = timer.state;
    const entry = state.registers[ApicRegister.LvtTimer];
    const setting =
      mode === TimerMode.TscDeadline
        ? `deadline ${tscDeadline}`
        : `count ${timer.currentCount} of ${initialCount}, divided by ${timer.divisor}`;
    if (endsAt === Infinity) return { cells: [`Local APIC ${id}`, 'stopped', '', '', ''] };
    const rate = mode === TimerMode.Periodic ? rateOf(initialCount * timer.divisor) : '';
    const interrupt = words(`vector ${entry & Message.Vector}`, entry & Message.Masked && 'masked');
    return { cells: [`Local APIC ${id}`, spaced(TimerMode[mode] ?? 'Reserved'), rate, setting, interrupt] };
  });
}
