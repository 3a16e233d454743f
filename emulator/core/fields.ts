/**
 * Saves objects whose state is spread over their fields and points at other parts of the machine, as that of a processor
 * and of the loop that it waits in does. A new field needs no code here.
 */
export interface Fixtures {
  /** Those whose fields are saved, but for functions. */
  readonly holders: readonly object[];
  /** All else of the machine that they lead to. It is not copied: in another machine it stands for its like. */
  readonly landmarks: readonly object[];
}

export interface SavedFields {
  /** What stands for each holder and landmark. */
  readonly markers: readonly object[];
  readonly fields: readonly object[];
}

export function saveFields({ holders, landmarks }: Fixtures): SavedFields {
  const copies = new Map<object, object>([...holders, ...landmarks].map((fixture) => [fixture, {}]));
  const markers = [...holders, ...landmarks].map((fixture) => copies.get(fixture) ?? {});
  const dataOf = (holder: object) => Object.entries(holder).filter(([, value]) => typeof value !== 'function');
  return { markers, fields: holders.map((holder) => copy(Object.fromEntries(dataOf(holder)), copies)) };
}

/** The fixtures must be like those that were saved, and in the same order. */
export function restoreFields({ holders, landmarks }: Fixtures, { markers, fields }: SavedFields): void {
  const copies = new Map([...holders, ...landmarks].map((fixture, index) => [markers[index], fixture]));
  for (const [index, holder] of (holders as Record<string, unknown>[]).entries()) {
    // V8 optimises for fields that are never written, so none is without need.
    for (const [name, value] of Object.entries(copy(fields[index], copies)))
      if (holder[name] !== value) holder[name] = value;
  }
}

/** What was one object stays one. */
function copy<T>(value: T, copies: Map<object, object>): T {
  if (typeof value !== 'object' || value === null) return value;
  const known = copies.get(value);
  if (known) return known as T;
  const made = <Made extends object>(empty: Made) => (copies.set(value, empty), empty);
  const inner = <Part>(part: Part) => copy(part, copies);
  if (value instanceof DataView || value instanceof ArrayBuffer) throw new Error('A landmark is missing.');
  if (ArrayBuffer.isView(value)) return made((value as unknown as Uint8Array).slice()) as T;
  if (Array.isArray(value)) return made(value.map(inner)) as T;
  if (value instanceof Set) return made(new Set([...value].map(inner))) as T;
  if (value instanceof Map) return made(new Map([...value].map(([key, field]) => [inner(key), inner(field)]))) as T;
  const object = made(Object.create(Object.getPrototypeOf(value)) as Record<string, unknown>);
  for (const [name, field] of Object.entries(value)) object[name] = inner(field);
  return object as T;
}
