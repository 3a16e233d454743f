import type { Exhibit, Peek } from './exhibit';

/**
 * A part of the machine that remembers something. All that changes in it lies in `state`, on which it works directly,
 * or in its `parts`. Restoring puts a new object in the place of `state`, so nothing may hold on to a piece of it.
 */
export interface Stateful {
  /** Numbers, bigints, booleans, strings, undefined, and arrays, typed arrays and plain objects of them. */
  state?: object;
  /** By names that `state` does not use. */
  readonly parts?: Parts;
  /** Makes again what follows from the state, such as a mapping. Its parts have been restored by then. */
  restored?(): void;
  /** The fields of its state that outlive a reset of the machine, as they are to be after it. */
  lasting?(): object;
  /** What an onlooker cannot tell from its state alone. It changes nothing. */
  exhibit?(peek: Peek): Exhibit;
}

export type Parts = Readonly<Record<string, Stateful | undefined>>;

/** Parts of one kind, as `counter0`, `counter1` and so on. */
export function numbered(kind: string, parts: readonly (Stateful | undefined)[]): Parts {
  return Object.fromEntries(parts.map((part, index) => [`${kind}${index}`, part]));
}

/** The fields of a state, and beside them the state of each part. */
export type SavedState = Readonly<Record<string, unknown>>;

/** Many bytes, which a saved state shares with the machine. Whoever would write to shared ones takes a copy. */
export class CopyOnWrite {
  isShared = false;

  constructor(readonly bytes: Uint8Array) {}
}

/** A copy, which nothing that the machine does will change. */
export function saveState({ state, parts = {} }: Stateful): SavedState {
  const saved: Record<string, unknown> = { ...copy(state) };
  for (const [name, part] of Object.entries(parts)) {
    if (name in saved) throw new Error(`${name} is both a part and a field of the state.`);
    if (part) saved[name] = saveState(part);
  }
  return saved;
}

/**
 * `target` must have been built like the one that was saved. It drives no line: each end of a wire has its own state.
 * After a reset, what is `lasting` in `survivor` wins over what was saved.
 */
export function restoreState(target: Stateful, saved: SavedState, survivor?: Stateful): void {
  const { parts = {} } = target;
  const own = Object.fromEntries(Object.entries(saved).filter(([name]) => !(name in parts)));
  if (target.state) target.state = { ...copy(own), ...survivor?.lasting?.() };
  for (const [name, part] of Object.entries(parts)) {
    if (part) restoreState(part, saved[name] as SavedState, survivor?.parts?.[name]);
  }
  target.restored?.();
}

/** Unlike structuredClone it refuses a class's instance, and takes of a typed array only what that shows of its buffer. */
function copy<T>(value: T): T {
  if (typeof value !== 'function' && (typeof value !== 'object' || value === null)) return value;
  if (Array.isArray(value)) return value.map(copy) as T;
  if (value instanceof CopyOnWrite) return Object.assign(value, { isShared: true });
  if (value instanceof Uint8Array) return new Uint8Array(value) as T;
  if (value instanceof Uint16Array || value instanceof Uint32Array) return value.slice() as T;
  if (Object.getPrototypeOf(value) !== Object.prototype) throw new Error(`A state holds a ${value.constructor.name}.`);
  return Object.fromEntries(Object.entries(value).map(([name, field]) => [name, copy(field)])) as T;
}
