import { checkRange } from './byte-source';
import {
  checkPlace,
  latin1Bytes,
  latin1Text,
  readBigEndian,
  readLittleEndian,
  writeBigEndian,
  writeLittleEndian,
} from './bytes';

/** One field of a binary structure. Numbers are little-endian unless the name says otherwise. */
export interface Field<T> {
  readonly size: number;
  get(bytes: Uint8Array, offset: number): T;
  set(bytes: Uint8Array, offset: number, value: T): void;
}

function unsigned(size: number): Field<number> {
  return {
    size,
    get: (bytes, offset) => readLittleEndian(bytes, offset, size),
    set: (bytes, offset, value) => writeLittleEndian(bytes, offset, size, value),
  };
}

function unsignedBigEndian(size: number): Field<number> {
  return {
    size,
    get: (bytes, offset) => readBigEndian(bytes, offset, size),
    set: (bytes, offset, value) => writeBigEndian(bytes, offset, size, value),
  };
}

export const u8 = unsigned(1);
export const u16 = unsigned(2);
export const u32 = unsigned(4);
export const u16be = unsignedBigEndian(2);
export const u32be = unsignedBigEndian(4);

/** 32 bits as JavaScript's bitwise operators give and take them. The fastest field. */
export const i32: Field<number> = {
  size: 4,
  get(bytes, offset) {
    checkPlace(bytes, offset, 4);
    return bytes[offset] | (bytes[offset + 1] << 8) | (bytes[offset + 2] << 16) | (bytes[offset + 3] << 24);
  },
  set(bytes, offset, value) {
    checkPlace(bytes, offset, 4);
    bytes[offset] = value;
    bytes[offset + 1] = value >> 8;
    bytes[offset + 2] = value >> 16;
    bytes[offset + 3] = value >> 24;
  },
};

const quad = new DataView(new ArrayBuffer(8));

export const u64: Field<bigint> = {
  size: 8,
  get(bytes, offset) {
    quad.setInt32(0, i32.get(bytes, offset), true);
    quad.setInt32(4, i32.get(bytes, offset + 4), true);
    return quad.getBigUint64(0, true);
  },
  set(bytes, offset, value) {
    checkPlace(bytes, offset, 8);
    if (BigInt.asUintN(64, value) !== value) throw new RangeError(`${value} does not fit into 8 bytes.`);
    quad.setBigUint64(0, value, true);
    i32.set(bytes, offset, quad.getInt32(0, true));
    i32.set(bytes, offset + 4, quad.getInt32(4, true));
  },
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
      return latin1Text(bytes.subarray(offset, end));
    },
    set: (bytes, offset, value) => bytes.set(latin1Bytes(value.padEnd(size, padding).slice(0, size)), offset),
  };
}

export interface Struct<T> extends Field<Partial<T>> {
  get(bytes: Uint8Array, offset: number): T;
  offsetOf(name: keyof T): number;
  /** Throws an OsdevError if the structure does not fit in `bytes`. */
  read(bytes: Uint8Array, offset?: number): T;
  /** Leaves the fields that `values` lacks as they are. */
  write(bytes: Uint8Array, offset: number, values: Partial<T>): void;
  /** The fields that `values` lacks are zero. */
  encode(values: Partial<T>): Uint8Array;
}

/** What reading a field or structure gives. */
export type ValueOf<F> = F extends { get(bytes: Uint8Array, offset: number): infer T } ? T : never;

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

  function get(bytes: Uint8Array, offset: number): Values {
    const values: Record<string, unknown> = {};
    for (const name in fields) values[name] = fields[name].get(bytes, offset + offsets[name]);
    return values as Values;
  }

  function set(bytes: Uint8Array, offset: number, values: Partial<Values>): void {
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
      return get(bytes, offset);
    },
    write: set,
    encode(values) {
      const bytes = new Uint8Array(size);
      set(bytes, 0, values);
      return bytes;
    },
  };
}

export function alignUp(value: number, alignment: number): number {
  return Math.ceil(value / alignment) * alignment;
}
