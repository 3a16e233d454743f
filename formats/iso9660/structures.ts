import { ascii, type Field, raw, struct, u16, u16be, u32, u32be, u8 } from '../struct';

// From ECMA-119, which is ISO 9660.

export const blockSize = 2048;
export const firstDescriptorBlock = 16;
export const standardIdentifier = 'CD001';
export const DescriptorType = { BootRecord: 0, Primary: 1, Supplementary: 2, Terminator: 255 } as const;
export const FileFlag = { Directory: 0x02, Associated: 0x04, MultiExtent: 0x80 } as const;
/** The identifiers of "." and "..". */
export const [selfIdentifier, parentIdentifier] = [0, 1];
/** Mark a supplementary descriptor as Joliet, levels 1 to 3. */
export const jolietEscapes = ['%/@', '%/C', '%/E'];

function bothByteOrders(little: Field<number>, big: Field<number>): Field<number> {
  return {
    size: little.size * 2,
    get: little.get,
    set(bytes, offset, value) {
      little.set(bytes, offset, value);
      big.set(bytes, offset + little.size, value);
    },
  };
}

export const both16 = bothByteOrders(u16, u16be);
export const both32 = bothByteOrders(u32, u32be);

/** Section 9.1. The identifier follows, then a byte if its length is even, then the system use area. */
export const directoryRecord = struct({
  length: u8,
  extendedAttributeLength: u8,
  extent: both32,
  dataLength: both32,
  recordingDate: raw(7),
  flags: u8,
  fileUnitSize: u8,
  interleaveGap: u8,
  volumeSequenceNumber: both16,
  identifierLength: u8,
});

export const descriptorHeader = { type: u8, identifier: ascii(5), version: u8 };

/** Sections 8.4 and 8.5. */
export const volumeDescriptor = struct({
  ...descriptorHeader,
  flags: u8,
  systemIdentifier: raw(32),
  volumeIdentifier: raw(32),
  unused: raw(8),
  volumeSpaceSize: both32,
  escapeSequences: ascii(32),
  volumeSetSize: both16,
  volumeSequenceNumber: both16,
  logicalBlockSize: both16,
  pathTableSize: both32,
  typeLPathTable: u32,
  optionalTypeLPathTable: u32,
  typeMPathTable: u32be,
  optionalTypeMPathTable: u32be,
  rootDirectoryRecord: raw(34),
  volumeSetIdentifier: raw(128),
  publisherIdentifier: raw(128),
  dataPreparerIdentifier: raw(128),
  applicationIdentifier: raw(128),
  copyrightFileIdentifier: raw(37),
  abstractFileIdentifier: raw(37),
  bibliographicFileIdentifier: raw(37),
  creationDate: ascii(17),
  modificationDate: ascii(17),
  expirationDate: ascii(17),
  effectiveDate: ascii(17),
  fileStructureVersion: u8,
});

/** Section 9.4. The identifier follows, padded to an even length. */
export const pathTableRecord = {
  typeL: struct({ identifierLength: u8, extendedAttributeLength: u8, extent: u32, parent: u16 }),
  typeM: struct({ identifierLength: u8, extendedAttributeLength: u8, extent: u32be, parent: u16be }),
};
