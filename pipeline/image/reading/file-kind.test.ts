import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { layoutFat } from '../../../formats/fat/writer';
import { layoutIso } from '../../../formats/iso9660/writer';
import { render } from '../../../formats/layout';
import { limineGuest } from '../../../test/support/guests';
import { buildProbe } from '../../../test/support/probes';
import { scratch } from '../../../test/support/scratch';
import { needsLinuxGcc } from '../../../test/support/tools';
import { treeOf } from '../../../test/support/trees';
import { packageFile } from '../../host/package-files';
import { sha256 } from '../../host/sha256';
import { identifyFile } from './file-kind';

const identify = (bytes: Uint8Array | string) => identifyFile(join(scratch({ file: bytes }), 'file'));
const pe = () => readFileSync(packageFile('guest/loader/BOOTX64.EFI'));

const requests = '#include "probe.h"\n';
const multiboot =
  '__attribute__((used, section(".text.first"), aligned(4))) const int header[] = {0x1badb002, 0, -0x1badb002};\n';
const crate = '__attribute__((used, section(".bootloader-config"))) const char config[8] = {1};\n';

it('takes a FAT volume that lists itself as a longer partition, as mformat writes it', () => {
  const disk = Buffer.from(render(layoutFat(treeOf({ 'EFI/BOOT/BOOTX64.EFI': pe() }), sha256)));
  disk.set([0x80, 0, 1, 0, 6], 446);
  disk.writeUInt32LE(disk.length / 512 + 63, 446 + 12);
  expect(identify(disk)).toMatchObject({ medium: 'disk', firmwares: expect.arrayContaining(['uefi']) });
});

it('takes a boot sector whose partition table is only for show', () => {
  const disk = Buffer.alloc(1024).fill(0x90, 0, 100);
  disk.write('80000100170002000100000009000000', 446, 'hex');
  disk.write('55aa', 510, 'hex');
  expect(identify(disk)).toMatchObject({ medium: 'disk', firmwares: ['bios'] });
});

it.for([
  ['bootloader-crate', crate + requests + multiboot],
  ['limine', requests + multiboot],
  ['multiboot', multiboot],
  ['limine', ''],
])('ranks the marks of an ELF file: %s (%#)', ([kind, source], context) => {
  needsLinuxGcc(context);
  expect(identifyFile(limineGuest(`${source}void kmain(void) {}`))).toEqual({ kind });
});

it('takes a bzImage for one although it is a PE file, and code with a signature for a BIOS disk', () => {
  const bzImage = pe();
  bzImage.write('HdrS', 0x202);
  expect(identify(bzImage)).toEqual({ kind: 'bzimage' });
  expect(identify(pe())).toEqual({ kind: 'uefi-application' });
  const sector = Buffer.alloc(512, 0x90).fill(Buffer.of(0x55, 0xaa), 510);
  expect(identify(sector)).toEqual({ kind: 'image', medium: 'disk', firmwares: ['bios'] });
});

it('says why a file cannot boot, with its name', (context) => {
  const tree = treeOf({ file: Buffer.alloc(5000) });
  expect(() => identify('')).toThrow(/file: The file is empty/);
  expect(() => identify('int main;')).toThrow('not a file that can boot');
  expect(() => identify(render(layoutIso(tree, { label: '' })))).toThrow('no El Torito');
  expect(() => identify(render(layoutIso(tree, { label: '' })).subarray(0, -2048))).toThrow('truncated');
  expect(() => identify(render(layoutFat(tree, sha256)))).toThrow('/EFI/BOOT/BOOTX64.EFI');
  expect(() => identifyFile(scratch())).toThrow('a folder without');
  expect(() => identifyFile(join(scratch(), 'gone'))).toThrow(/gone: it does not exist/);
  needsLinuxGcc(context);
  expect(() => identify(readFileSync(buildProbe('hello', scratch())).subarray(0, 5000))).toThrow(/file: .*truncated/);
});
