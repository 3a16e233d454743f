import { hexBytes } from '../../../formats/bytes';
import { withChecksum } from '../../../formats/checksum';

/** EDID 1.4 of a monitor that, like QEMU's, prefers 1280 by 800. */
export function edid(): Uint8Array {
  const [VERSION, FEATURES, STANDARD_TIMINGS, PREFERRED_TIMING, CHECKSUM] = [18, 24, 38, 54, 127];
  const bytes = new Uint8Array(128).fill(0xff, 1, 7).fill(1, STANDARD_TIMINGS, PREFERRED_TIMING);
  bytes.set([1, 4, 0xa5], VERSION);
  bytes[FEATURES] = 0x06;
  // 71 MHz, with 160 pixels and 23 lines of blanking.
  bytes.set(hexBytes('bc1b00a05020173030203600000000000018'), PREFERRED_TIMING);
  return withChecksum(bytes, CHECKSUM);
}
