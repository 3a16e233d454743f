import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { OsdevError } from '../messages/osdev-error';
import { isPe, loadPe, PeMachine, PeSubsystem, readPe } from './pe';

const loader = readFileSync(join(__dirname, '../guest/loader/BOOTX64.EFI'));

it('reads a UEFI application', () => {
  expect(readPe(loader)).toMatchObject({
    machine: PeMachine.Amd64,
    subsystem: PeSubsystem.EfiApplication,
    is64Bit: true,
    relocatable: true,
  });
  expect([loader, Buffer.from('MZ'), Buffer.alloc(4096)].map(isPe)).toEqual([true, false, false]);
});

it('makes pointers follow the image to its base', () => {
  const base = 0x7654000n;
  const image = Buffer.from(loadPe(loader, readPe(loader), base));
  const pointer = Buffer.alloc(8);
  pointer.writeBigUInt64LE(base + BigInt(image.indexOf('/EFI/BOOT/limine.conf\0')));
  expect(image.includes(pointer)).toBe(true);
});

it('answers truncated and mutated files with a clear error', () => {
  const anywhere = fc.oneof(fc.nat(600), fc.integer({ min: loader.length - 512, max: loader.length - 1 }));
  const edits = fc.array(fc.tuple(anywhere, fc.nat(255)), { maxLength: 12 });
  let refused = 0;
  fc.assert(
    fc.property(edits, fc.option(fc.nat(loader.length), { freq: 2 }), (changes, length) => {
      const file = Buffer.from(loader);
      for (const [offset, value] of changes) file[offset] = value;
      const cut = file.subarray(0, length ?? file.length);
      try {
        loadPe(cut, readPe(cut), 0x100000n);
      } catch (error) {
        expect(error).toBeInstanceOf(OsdevError);
        refused++;
      }
    }),
    { seed: 1, numRuns: 1000 },
  );
  expect(refused).toBeGreaterThan(100);
});
