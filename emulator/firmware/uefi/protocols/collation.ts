import { latin1Bytes, latin1Text, utf8Bytes } from '../../../../formats/bytes';
import type { Core } from '../core/core';
import { service } from '../core/gate';
import { encodeString } from '../core/guest-memory';
import { matches } from '../core/wildcards';

/** A negative result is sent as an error status, and this one is then negative in 32 bits as well as in 64. */
const LESS = -0xffffffff;

/** The Unicode Collation protocol (UEFI 2.10, section 21.1), for English. EDK II's libraries for the shell use it. */
export function collationProtocol({ memory, allocator, gate }: Core): number {
  const upper = (text: string) => text.replace(/[a-zà-öø-þ]/g, (letter) => letter.toUpperCase());
  const lower = (text: string) => text.replace(/[A-ZÀ-ÖØ-Þ]/g, (letter) => letter.toLowerCase());
  const inPlace = (change: (text: string) => string) =>
    service('pp', (_self, text) => memory.write(text, encodeString(change(memory.string(text)))));
  const functions = gate.table('UnicodeCollation', {
    StriColl: service('ppp', (_self, first, second) => {
      const [a, b] = [first, second].map((text) => upper(memory.string(text)));
      return a < b ? LESS : Number(a > b);
    }),
    MetaiMatch: service('ppp', (_self, text, pattern) => Number(matches(memory.string(text), memory.string(pattern)))),
    StrLwr: inPlace(lower),
    StrUpr: inPlace(upper),
    FatToStr: service('pppp', (_self, size, name, result) =>
      memory.write(result, encodeString(latin1Text(memory.read(name, size)).split('\0')[0])),
    ),
    StrToFat: service('pppp', (_self, text, size, result) => {
      const plain = upper(memory.string(text)).replace(/[. ]/g, '').slice(0, size);
      const name = plain.replace(/[^\w\\^$~!#%&{}()@`'À-ÖØ-Þ-]/g, '_');
      memory.write(result, latin1Bytes(name));
      return Number(name !== plain);
    }),
  });
  return allocator.storeWords(...functions, allocator.store(utf8Bytes('en\0')));
}
