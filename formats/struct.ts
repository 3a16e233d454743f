import { checkRange } from './byte-source';

/** One field of a binary structure. Numbers are little-endian unless the name says otherwise. */
export interface Field<T> {
  readonly size: number;
  get(bytes: Buffer, offset: number): T;
  set(bytes: Buffer, offset: number, value: T): void;
}

function unsigned(size: number): Field<number> {
  return {
    size,
    get: (bytes, offset) => bytes.readUIntLE(offset, size),
    set: (bytes, offset, value) => bytes.writeUIntLE(value, offset, size),
  };
}

function unsignedBigEndian(size: number): Field<number> {
  return {
    size,
    get: (bytes, offset) => bytes.readUIntBE(offset, size),
    set: (bytes, offset, value) => bytes.writeUIntBE(value, offset, size),
  };
}

export const u8 = unsigned(1);
export const u16 = unsigned(2);
export const u32 = unsigned(4);
export const u16be = unsignedBigEndian(2);
export const u32be = unsignedBigEndian(4);

export const u64: Field<bigint> = {
  size: 8,
  get: (bytes, offset) => bytes.readBigUInt64LE(offset),
  set: (bytes, offset, value) => bytes.writeBigUInt64LE(value, offset),
};

/** A 64-bit size, offset or physical address, as a number. Only damaged data exceeds 2^53, and stays out of range. */
export const size64: Field<number> = {
  size: 8,
  get: (bytes, offset) => Number(u64.get(bytes, offset)),
  set: (bytes, offset, value) => u64.set(bytes, offset, BigInt(value)),
};

export function raw(size: number): Field<Uint8Array> {
  return {
    size,
    get: (bytes, offset) => bytes.subarray(offset, offset + size),
    set: (bytes, offset, value) => bytes.set(value.subarray(0, size), offset),
  };
}

/** One byte a character, filled up with `padding`, which reading removes. */
export function ascii(size: number, padding = '\0'): Field<string> {
  return {
    size,
    get(bytes, offset) {
      let end = offset + size;
      while (end > offset && bytes[end - 1] === padding.charCodeAt(0)) end--;
      return bytes.toString('latin1', offset, end);
    },
    set: (bytes, offset, value) => bytes.write(value.padEnd(size, padding), offset, size, 'latin1'),
  };
}

export interface Struct<T> extends Field<Partial<T>> {
  get(bytes: Buffer, offset: number): T;
  offsetOf(name: keyof T): number;
  /** Throws an OsdevError if the structure does not fit in `bytes`. */
  read(bytes: Uint8Array, offset?: number): T;
  /** Leaves the fields that `values` lacks as they are. */
  write(bytes: Uint8Array, offset: number, values: Partial<T>): void;
  /** The fields that `values` lacks are zero. */
  encode(values: Partial<T>): Buffer;
}

/** What reading a field or structure gives. */
export type ValueOf<F> = F extends { get(bytes: Buffer, offset: number): infer T } ? T : never;

/** Declares a packed structure once, for both its reader and its writer. A structure can be a field of another. */
export function struct<Fields extends Record<string, Field<unknown>>>(
  fields: Fields,
): Struct<{ [Name in keyof Fields]: ValueOf<Fields[Name]> }> {
  type Values = { [Name in keyof Fields]: ValueOf<Fields[Name]> };
  const offsets = {} as Record<keyof Fields, number>;
  let size = 0;
  for (const name in fields) {
    offsets[name] = size;
    size += fields[name].size;
  }

  function get(bytes: Buffer, offset: number): Values {
    const values: Record<string, unknown> = {};
    for (const name in fields) values[name] = fields[name].get(bytes, offset + offsets[name]);
    return values as Values;
  }

  function set(bytes: Buffer, offset: number, values: Partial<Values>): void {
    for (const name in values) {
      if (values[name] !== undefined) fields[name].set(bytes, offset + offsets[name], values[name]);
    }
  }

  return {
    size,
    get,
    set,
    offsetOf: (name) => offsets[name],
    read(bytes, offset = 0) {
      checkRange({ size: bytes.length }, offset, size);
      return get(asBuffer(bytes), offset);
    },
    write: (bytes, offset, values) => set(asBuffer(bytes), offset, values),
    encode(values) {
      const bytes = Buffer.alloc(size);
      set(bytes, 0, values);
      return bytes;
    },
  };
}

/** The same memory, with Buffer's methods. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function alignUp(value: number, alignment: number): number {
  return Math.ceil(value / alignment) * alignment;
}
