import { concat } from './bytes';
import { struct, u16, u32 } from './struct';

const FileHeader = struct({ magic: u32, major: u16, minor: u16, zone: u32, accuracy: u32, snapLength: u32, link: u32 });
const RecordHeader = struct({ seconds: u32, microseconds: u32, capturedLength: u32, originalLength: u32 });
const LINKTYPE_ETHERNET = 1;

/** What a capture of Ethernet frames starts with. */
export function pcapHeader(): Uint8Array {
  return FileHeader.encode({ magic: 0xa1b2_c3d4, major: 2, minor: 4, snapLength: 0xffff, link: LINKTYPE_ETHERNET });
}

export function pcapRecord(frame: Uint8Array, unixMicroseconds: number): Uint8Array {
  const header = RecordHeader.encode({
    seconds: Math.floor(unixMicroseconds / 1e6),
    microseconds: unixMicroseconds % 1e6,
    capturedLength: frame.length,
    originalLength: frame.length,
  });
  return concat([header, frame]);
}
