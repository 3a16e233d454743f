import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { type Bus, DISK_CONTROLLERS } from '../../emulator';
import { layoutFat } from '../../formats/fat/writer';
import { render } from '../../formats/layout';
import { sha256 } from '../../pipeline/host/sha256';
import { osdev } from '../support/command';
import { scratch } from '../support/scratch';
import { needs } from '../support/tools';
import { treeOf } from '../support/trees';
import { bootCodeDisk } from './boot-code';

const buses = Object.keys(DISK_CONTROLLERS) as Bus[];
const PATHS = {
  ide: { edd: 'ATA', uefi: 'Pci(0x1,0x1)/Ata(0x0)' },
  ahci: { edd: 'SATA', uefi: 'Pci(0x3,0x0)/Sata(0x0,0xFFFF,0x0)' },
  nvme: { edd: 'NVME', uefi: 'Pci(0x3,0x0)/NVMe(0x1,00-00-00-00-00-00-00-00)' },
  virtio: { edd: 'SCSI', uefi: 'Pci(0x3,0x0)' },
  usb: { edd: 'USB', uefi: 'Pci(0x3,0x0)/USB(0x0,0x0)' },
  floppy: { edd: '', uefi: 'Pci(0x1,0x0)/Floppy(0x0)' },
};

const volume = (script: string) =>
  render(layoutFat(treeOf({ 'startup.nsh': script }), sha256, { minimumSize: 1440 * 1024 }));
const pathsIn = (text: string) => [...new Set(text.match(/(?<=PciRoot\(0x0\)\/)[\w(),/-]+/g))];

it.for(buses)('the BIOS boots from %s, and names the bus', (bus) => {
  const describe = 'mov si, 0x1000; mov word ptr [si], 74; mov ah, 0x48; mov dl, [drive]; int 0x13';
  const { path } = bootCodeDisk(`${describe}; mov si, 0x1028; mov cx, 4; call dump`, 1440 * 1024);
  const { stdout, status } = osdev([path, '--boot-bus', bus], { cwd: scratch() });
  const name = Buffer.from(stdout.trim(), 'hex').toString().replaceAll('\0', '').trim();
  expect([status, name]).toEqual([0, PATHS[bus].edd]);
});

it.for(buses)('UEFI boots from %s, and gives it its path', (bus) => {
  const cwd = scratch({ 'boot.img': volume('map\r\nreset -s\r\n') });
  const { stdout, stderr } = osdev(['boot.img', '--boot-bus', bus], { cwd });
  expect(pathsIn(stdout), stderr).toEqual([PATHS[bus].uefi]);
});

it.for(['pc', 'q35'])(
  'drives on %s have the paths that they have under OVMF, from a qcow2 image',
  (machine, context) => {
    needs(context, 'qemu-system-x86_64', 'qemu-img', '/usr/share/OVMF');
    const cwd = scratch({ 'boot.img': volume('map\r\nreset -s\r\n'), 'data.img': volume('map\r\nreset -s\r\n') });
    execFileSync('qemu-img', ['convert', '-O', 'qcow2', 'boot.img', 'boot.qcow2'], { cwd });
    const others = buses.filter((bus) => bus !== 'floppy' && bus !== 'ide');
    const disks = [...others.map((bus) => `data.img,bus=${bus}`), 'data.img,bus=ahci,index=4,read-only'];
    const under = (emulator: string) => {
      const flags = [
        '--machine',
        machine,
        '--emulator',
        emulator,
        '--timeout',
        '140',
        ...disks.flatMap((disk) => ['--disk', disk]),
      ];
      const { stdout, stderr } = osdev(['boot.qcow2', '--boot-bus', 'nvme', ...flags], { cwd });
      expect(pathsIn(stdout).length, stderr).toBe(disks.length + 1);
      return pathsIn(stdout).sort();
    };
    expect(under('embedded')).toEqual(under('qemu'));
  },
);

it.for(['embedded', 'qemu'])(
  '%s keeps writes on each bus, and fails those to a disk that is read-only',
  (emulator, context) => {
    if (emulator === 'qemu') needs(context, 'qemu-system-x86_64');
    const write = (drive: number) =>
      `mov ax, 0x0301; mov bx, 0x7c00; mov cx, 1; mov dx, ${drive}; int 0x13; setc [0x1000]; mov si, 0x1000; mov cx, 1; call dump`;
    const kept = ['floppy', 'nvme', 'virtio', 'ahci'];
    const files = [...kept, 'locked'].map((name) => [name, Buffer.alloc(1440 * 1024)] as const);
    const tables = [
      ...kept.map((bus) => `{ file = "${bus}", bus = "${bus}" }`),
      '{ file = "locked", read-only = true }',
    ];
    const cwd = scratch({
      ...Object.fromEntries(files),
      'osdev.toml': `[runner]\nkeep-disk-writes = true\ndisks = [${tables.join()}]`,
    });
    const { path } = bootCodeDisk([0, 0x81, 0x82, 0x83, 0x84].map(write).join('; '));
    const { stdout, stderr } = osdev([path, '--emulator', emulator], { cwd });
    expect(stdout.trim().split(' ').sort(), stderr).toEqual(['00', '00', '00', '00', '01']);
    expect(files.map(([name]) => readFileSync(join(cwd, name))[511])).toEqual([0xaa, 0xaa, 0xaa, 0xaa, 0]);
  },
);
