/** The items of a report descriptor (HID 1.11, section 6.2.2), and the usages of the HID Usage Tables. */

export type Items = readonly number[];

export enum Page {
  Desktop = 1,
  Keyboard = 7,
  Leds = 8,
  Buttons = 9,
}

export enum Desktop {
  Pointer = 0x01,
  Mouse = 0x02,
  Keyboard = 0x06,
  X = 0x30,
  Y = 0x31,
  Wheel = 0x38,
}

export enum Field {
  Array = 0,
  Padding = 1,
  Absolute = 2,
  Relative = 6,
}

export enum Collection {
  Physical,
  Application,
}

const byte = (tag: number, value: number): Items => [tag | 1, value & 0xff];
const signed = (tag: number, value: number): Items =>
  value < 0x80 ? byte(tag, value) : [tag | 2, value & 0xff, value >> 8];
const fields =
  (tag: number) =>
  (count: number, bits: number, kind: Field): Items => [...byte(0x94, count), ...byte(0x74, bits), ...byte(tag, kind)];

export const page = (id: Page): Items => byte(0x04, id);
export const usages = (...ids: Desktop[]): Items => ids.flatMap((id) => byte(0x08, id));
export const usageRange = (first: number, last: number): Items => [...byte(0x18, first), ...byte(0x28, last)];
export const logical = (least: number, most: number): Items => [...signed(0x14, least), ...signed(0x24, most)];
export const physical = (least: number, most: number): Items => [...signed(0x34, least), ...signed(0x44, most)];
export const [input, output] = [0x80, 0x90].map(fields);

export function collection(kind: Collection, usage: Desktop, ...items: Items[]): Items {
  return [...usages(usage), ...byte(0xa0, kind), ...items.flat(), 0xc0];
}

export function application(usage: Desktop, ...items: Items[]): Items {
  return [...page(Page.Desktop), ...collection(Collection.Application, usage, ...items)];
}
