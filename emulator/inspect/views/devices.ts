import { hex } from '../../../messages/hex';
import { Timer } from '../../core/clock';
import type { Peek, RingExhibit } from '../../core/exhibit';
import { CopyOnWrite, type Stateful } from '../../core/state';
import { pciAddressOf } from '../../devices/pci/bus';
import { PciFunction } from '../../devices/pci/function';
import { spaced, type Subject, words } from './subject';
import type { ViewRow, ViewSection } from './view';

/** Of a ring: those before the device's place, and all that are shown. */
const ENTRIES = { before: 4, most: 12 };
const LONGEST_LIST = 16;
const MOST_FIELDS = 200;

export function devices(subject: Subject): ViewSection[] {
  const { pc, space } = subject;
  const peek: Peek = (address, length) => space.readPhysical(BigInt(address), length);
  const cards = [...pc.pci.functions].flatMap(([key, found]) => {
    const device = Object.values(pc.parts).find(({ parts }) => parts?.function === found)?.parts?.device;
    return device ? { title: `${found.description.name} at ${pciAddressOf(key)}`, device, found } : [];
  });
  const fixed = pc.description.legacy.flatMap((name) =>
    name in pc.parts ? { title: name, device: pc.parts[name], found: undefined } : [],
  );
  return [...cards, ...fixed].flatMap(({ title, device, found }) => {
    const parts = partsOf(device, '', pc.networks).map((one) => ({ ...one, exhibit: one.part.exhibit?.(peek) }));
    const fields = parts.flatMap(({ path, part, exhibit }) => {
      const registers = Object.entries(exhibit?.registers ?? {}).map(([name, value]) => [name, value >>> 0]);
      // A bank of registers says more by their names.
      return fieldsOf(path, {
        ...part.state,
        ...(exhibit?.registers && { registers: undefined }),
        ...Object.fromEntries(registers),
      });
    });
    const rings = parts.flatMap(({ exhibit }) => exhibit?.rings ?? []).filter(({ address }) => address !== 0);
    const rows = fields.slice(0, MOST_FIELDS).map((cells) => ({ cells }));
    const note = fields.length > MOST_FIELDS ? `the first ${MOST_FIELDS} fields that are not 0` : undefined;
    return [
      ...(rows.length > 0 ? [{ title, note, columns: ['Field', 'Value'], rows }] : []),
      ...rings.map((ring) => ringSection(subject, `${title}, ${ring.name}`, ring, peek, found)),
    ];
  });
}

/** Without its timers, its configuration space and the network behind it. */
function partsOf(
  part: Stateful | undefined,
  path: string,
  foreign: readonly Stateful[],
): { path: string; part: Stateful }[] {
  if (!part || part instanceof Timer || part instanceof PciFunction || foreign.includes(part)) return [];
  const inner = Object.entries(part.parts ?? {}).flatMap(([name, one]) => partsOf(one, joined(path, name), foreign));
  return [{ path, part }, ...inner];
}

/** What is 0, false or empty is left out. */
function fieldsOf(path: string, value: unknown): string[][] {
  if (!value || value === Infinity || value === -Infinity || value instanceof CopyOnWrite) return [];
  if (typeof value === 'number' || typeof value === 'bigint') return [[path, numberText(value)]];
  if (typeof value !== 'object') return [[path, typeof value === 'string' ? value : 'yes']];
  if (ArrayBuffer.isView(value) || Array.isArray(value)) {
    const items = value as ArrayLike<unknown> & Pick<unknown[], 'some'>;
    if (!items.some(Boolean)) return [];
    if (items.length > LONGEST_LIST)
      return [[path, `${items.length} ${value instanceof Uint8Array ? 'bytes' : 'items'}`]];
    const list = Array.from(items);
    if (list.every((item) => typeof item === 'number')) return [[path, list.map(numberText).join(' ')]];
  }
  return Object.entries(value).flatMap(([name, field]) => fieldsOf(joined(path, name), field));
}

function joined(path: string, name: string): string {
  return words(path, /^[a-z]/.test(name) ? spaced(name) : name);
}

function numberText(value: number | bigint): string {
  if (typeof value === 'number' && value < 0 && value >= -(2 ** 31)) return hex(value >>> 0);
  return value < 10 || (typeof value === 'number' && !Number.isInteger(value)) ? String(value) : hex(value);
}

function ringSection(
  { pc }: Subject,
  title: string,
  ring: RingExhibit,
  peek: Peek,
  found: PciFunction | undefined,
): ViewSection {
  const { address, count, entrySize, device, driver } = ring;
  const places = [
    device !== undefined && `the device is at ${device}`,
    driver !== undefined && `the driver is at ${driver}`,
  ];
  const note = words(`at ${hex(address)}`, count !== undefined && `size ${count}`, ...places, ring.note);
  const section = { title, note, columns: ['Entry', 'Next for', 'Contents'] };
  if (!pc.memory.isRam(address, (count ?? 1) * entrySize))
    return { ...section, rows: [], problem: 'It is not in RAM. The device takes physical addresses.' };
  const isBeyond =
    count !== undefined && [device, driver].some((index = 0) => index < 0 || index >= Math.max(1, count));
  const problem = isBeyond
    ? 'The index of the device or the driver is outside the ring.'
    : found && !found.isBusMaster
      ? 'Bus mastering is off, so the device cannot reach it.'
      : undefined;
  const first = Math.max(0, Math.min((device ?? 0) - ENTRIES.before, (count ?? Infinity) - ENTRIES.most));
  const rows = Array.from({ length: Math.min(ENTRIES.most, count ?? Infinity) }, (_, at): ViewRow[] => {
    const index = first + at;
    const bytes = peek(address + index * entrySize, entrySize);
    const users = words(index === device && 'device', index === driver && 'driver');
    const isEmpty = bytes.every((byte) => byte === 0);
    if (!ring.describe || bytes.length < entrySize || (isEmpty && !users)) return [];
    return [{ cells: [String(index), users, isEmpty && entrySize > 2 ? 'zeros' : ring.describe(bytes)] }];
  });
  return { ...section, problem, rows: rows.flat() };
}
