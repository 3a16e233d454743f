import type { CodeSite } from '../core/finding';
import type { Cpu } from '../x86/cpu';
import { Chance } from './chance';

/** Keeps the chances of different things apart. */
export const enum Salt {
  Memory = 1,
  Random,
  Devices,
  Site,
  PowerCut,
  DiskError,
  Frame,
}

/** One thing that a seed has done otherwise than the plain run. It is plain data. */
export type Choice = { readonly key: string } & (
  | { readonly kind: 'memory' | 'random' | 'devices' }
  | { readonly kind: 'fault'; readonly words: string }
  | {
      /** A delay while others run, the same with the last stores unseen, or a delay until an interrupt. */
      kind: 'switch' | 'stores' | 'interrupt';
      readonly processor: number;
      readonly position: number;
      /** The instruction before which it waited. Of `stores`, the first load of shared memory that passed them. */
      readonly before: bigint;
      /** Its last access to shared memory, if that was just before. Of `stores`, the last store before that load. */
      readonly after?: bigint;
      /** Those that had led to where it waited, the innermost first. */
      readonly callers?: readonly CodeSite[];
      /** The processors that ran meanwhile. */
      readonly others: number[];
    }
);

/** What a seed has done in one machine. Each choice follows from the seed and from where it is made, so any can be left out. */
export class Choices {
  readonly made: Choice[] = [];
  private readonly only: ReadonlySet<string> | undefined;

  /** `only` has the keys of the choices to make. By default it makes all. */
  constructor(
    private readonly seed: number,
    only?: readonly string[],
    readonly callsOf?: (cpu: Cpu) => readonly CodeSite[],
  ) {
    this.only = only && new Set(only);
  }

  /** The plain run makes none. */
  allows(key: string): boolean {
    return this.seed !== 0 && (this.only?.has(key) ?? true);
  }

  chance(salt: Salt, ...keys: number[]): Chance {
    return new Chance(this.seed, salt, ...keys);
  }

  noteFault(key: string, words: string): void {
    this.made.push({ key, kind: 'fault', words });
  }
}
