import { Ends } from './ends';
import type { Moment } from './moment';

export interface Happening extends Moment {
  readonly kind: 'stage' | 'mode' | 'interrupt' | 'fault' | 'finding';
  readonly name: string;
  readonly detail?: string;
  /** Among those of its name, from 1. */
  readonly number: number;
}

/** All that have one name. */
export interface Series {
  readonly kind: Happening['kind'];
  readonly name: string;
  readonly listed: Ends<Happening>;
  /** Of every `stride`th. */
  times: number[];
  stride: number;
}

const LISTED = { first: 3, last: 3 };
const MOST = { series: 300, times: 2000 };
/** A stack takes far longer to read than an interrupt to deliver. */
const WITH_CALLS = 1000;

/** What happens in a run, within a bound however often it does. */
export class Happenings {
  private readonly byName = new Map<string, Series>();

  get series(): Series[] {
    return [...this.byName.values()];
  }

  has(name: string): boolean {
    return this.byName.has(name);
  }

  add(what: Pick<Happening, 'kind' | 'name' | 'detail'>, moment: Moment, callsOf: () => Moment['calls']): void {
    const { kind, name } = what;
    let series = this.byName.get(name);
    if (!series && this.byName.size === MOST.series) return;
    if (!series) this.byName.set(name, (series = { kind, name, listed: new Ends(LISTED), times: [], stride: 1 }));
    const { count } = series.listed;
    series.listed.add({ ...moment, ...what, number: count + 1, calls: count < WITH_CALLS ? callsOf() : moment.calls });
    if (count % series.stride === 0) series.times.push(moment.time);
    if (series.times.length < MOST.times) return;
    series.times = series.times.filter((_, index) => index % 2 === 0);
    series.stride *= 2;
  }
}
