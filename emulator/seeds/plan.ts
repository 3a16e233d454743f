import { Chance } from './chance';
import type { Conflict, Survey } from './survey';

export interface Site {
  readonly isAmongPeers: boolean;
  readonly isWithHandler: boolean;
}

/** Where one seed looks for trouble. */
export interface Plan {
  /** The instruction counts from which the seed acts, and from which the sites are watched. */
  readonly entry: number;
  readonly start: number;
  readonly sites: ReadonlyMap<bigint, Site>;
  /** The sites of all conflicts. */
  readonly shared: ReadonlySet<bigint>;
  /** Of a delay at each arrival at a site. */
  readonly probability: number;
  /** Instruction counts before which an interrupt is awaited, wherever that is. In order. */
  readonly strays: readonly number[];
}

/** An update may begin this far before the access of it that the survey has seen. */
const LEAD = 500;
const MOST_SITES = 400;

/**
 * As in PCT, a seed makes few changes, since most bugs need one or two. As in RaceFuzzer and POS, it makes them only at
 * conflicting accesses. The seeds take the conflicts in turn, each with some of its neighbours in time.
 */
export function planOf(seed: number, { entry, end, conflicts, gates }: Survey): Plan {
  const chance = new Chance(seed);
  const strays = Array.from({ length: chance.pick([0, 0, 1, 3]) }, () => entry + chance.below(end - entry));
  const probability = chance.pick([1 / 2, 1 / 2, 1 / 4, 1 / 16]);
  const sites = new Map<bigint, Site>();
  // A stride that is prime reaches all parts of a long run early.
  const focus = conflicts.at((seed * 7919) % Math.max(1, conflicts.length));
  const moment = !focus ? entry : chance.below(2) ? focus.positions[0] : chance.pick(focus.positions);
  const distance = ({ positions }: Conflict) => Math.min(...positions.map((one) => Math.abs(one - moment)));
  const neighbours = conflicts.filter((one) => one !== focus).sort((one, other) => distance(one) - distance(other));
  for (const conflict of focus ? [focus, ...neighbours.slice(0, chance.pick([0, 2, 8, 64]))] : []) {
    for (const address of sites.size < MOST_SITES ? conflict.sites : []) {
      const { isAmongPeers = false, isWithHandler = false } = sites.get(address) ?? {};
      sites.set(address, {
        isAmongPeers: isAmongPeers || conflict.isAmongPeers,
        isWithHandler: isWithHandler || conflict.isWithHandler,
      });
    }
  }
  if (!focus || chance.below(2))
    for (const gate of gates) sites.set(gate, { isAmongPeers: false, isWithHandler: true });
  const shared = new Set(conflicts.flatMap((conflict) => conflict.sites));
  return {
    entry,
    shared,
    start: Math.max(entry, moment - LEAD),
    sites,
    probability,
    strays: strays.sort((one, other) => one - other),
  };
}
