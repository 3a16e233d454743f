import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, it } from 'vitest';
import { embeddedRunner } from '../../pipeline/run/embedded/embedded';
import { bootCodeDisk } from '../bios/boot-code';
import { boot, loaderFolder } from '../support/boot-files';
import { needsLinuxGcc } from '../support/tools';

beforeEach(needsLinuxGcc);

const loaderSector = 64;

/** Starts the loader on a drive whose first reads fail, and whose next succeeds only after a reset. */
function diskThatFails(times: number) {
  const disk = bootCodeDisk(`
    mov si, offset chain; mov di, 0x600; mov cx, 256; rep movsb
    jmp 0:0x600
  chain:
    mov dl, [drive]; mov si, 0x600 + packet - chain; mov ah, 0x42; int 0x13
    mov eax, [0x13 * 4]; mov [0x500], eax; mov dword ptr [0x13 * 4], 0x600 + hook - chain
    mov word ptr [0x504], ${times}
    jmp 0:0x7c00
  packet:
    .word 16, 1, 0x7c00, 0, ${loaderSector}, 0, 0, 0
  hook:
    test ah, ah; jnz 1f; mov byte ptr cs:[0x505], 0
  1: cmp ah, 0x42; jne 2f; cmp word ptr cs:[0x504], 0; je 2f
    dec byte ptr cs:[0x504]; mov byte ptr cs:[0x505], 1
    mov word ptr [si + 2], 0; mov ah, 0x80; stc; retf 2
  2: jmp dword ptr cs:[0x500]`);
  const loader = readFileSync(join(loaderFolder, 'bios.bin'));
  loader.writeUInt32LE(loaderSector, 432);
  const bytes = readFileSync(disk.path);
  bytes.set(loader, loaderSector * 512);
  writeFileSync(disk.path, bytes);
  return disk;
}

it.for([
  [2, 'there is no limine.conf'],
  [3, 'the BIOS cannot read the rest of the loader'],
] as const)('after %i failed reads the loader gets as far as "%s"', async ([times, message]) => {
  expect((await boot(embeddedRunner, diskThatFails(times), { firmware: 'bios' })).summary).toContain(message);
});
