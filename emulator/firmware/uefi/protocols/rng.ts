import { guid } from '../../../../formats/gpt';
import { alignUp, u64 } from '../../../../formats/struct';
import type { Core } from '../core/core';
import { service } from '../core/gate';
import { encodeArray } from '../core/guest-memory';
import { Guid } from '../core/guids';
import { demand, Status } from '../core/status';

/** The Random Number Generator protocol (UEFI 2.10, section 37.5), from the machine's seeded sequence. */
export function rngProtocol({ memory, allocator, gate, machine }: Core): number {
  const functions = gate.table('Rng', {
    GetInfo: service('ppp', (_self, size, list) => {
      demand(size);
      demand(memory.offer(size, list, encodeArray(guid, [Guid.RawEntropy])), Status.BufferTooSmall);
    }),
    GetRNG: service('pgpp', (_self, algorithm, size, buffer) => {
      demand(size && buffer);
      demand(!algorithm || algorithm === Guid.RawEntropy, Status.Unsupported);
      memory.check(buffer, size);
      const bytes = new Uint8Array(alignUp(size, u64.size));
      for (let at = 0; at < size; at += u64.size) u64.set(bytes, at, machine.random());
      memory.write(buffer, bytes.subarray(0, size));
    }),
  });
  return allocator.storeWords(...functions);
}
