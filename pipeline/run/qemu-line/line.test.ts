import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { Random } from '../../../test/support/random';
import { scratch } from '../../../test/support/scratch';
import { readQemuLine } from './line';
import { furtherWords } from './plain-options';

const folder = join('/', 'work');

function read(text: string) {
  const line = readQemuLine(text.split(' '), { folder });
  expect(line.refusals).toEqual([]);
  return line;
}

const drivesOf = (text: string) =>
  read(text).drives.flatMap(({ path, kind, bus, index }) =>
    path ? `${path.slice(folder.length + 1)} ${kind} ${bus} ${index}` : [],
  );

it('gives virtio-blk the number of queues that the line asks for', () => {
  const line = '-drive id=a,if=none,file=a -device virtio-blk,drive=a,num-queues=';
  expect(read(`${line}3`).cards).toContainEqual(expect.objectContaining({ model: 'virtioBlk', queueCount: 3 }));
  expect(readQemuLine(`${line}0`.split(' '), { folder }).refusals).toMatchObject([
    { reason: 'num-queues can be 1 to 64.' },
  ]);
});

it.for([
  ['-device isa-debug-exit,iobase=0xf4,iosize=0x04 -display none --no-reboot', ''],
  ['-m 2G -smp 4 -serial mon:stdio -s -S -m size=64M', ''],
  [
    '-device isa-debug-exit -serial file:log -smp 4,sockets=2 -m',
    '-device isa-debug-exit -serial file:log -smp 4,sockets=2 -m',
  ],
])('finds in %s the words that select QEMU', ([args, further]) => {
  expect(furtherWords(args.split(' ')).join(' ')).toBe(further);
});

it.for([
  ['-m size=64M -m 1.5g', { memoryMiB: 1536 }],
  ['-m 262144k,slots=2,maxmem=4G', { memoryMiB: 256 }],
  ['-smp sockets=2,cores=3,threads=2', { cores: 12 }],
  ['--smp 2,maxcpus=8', { cores: 2 }],
  ['-M pc-q35-7.2,smm=off -machine accel=kvm:tcg', { machine: 'q35' }],
  ['-cpu Haswell-noTSX,+invtsc', { model: { name: 'x86-64-v3' }, remarks: [] }],
  [
    '-cpu qemu64,+avx,-x2apic,vmx=on',
    { model: { features: { basicEcx: { AVX: 28 } } }, remarks: ['The processor lacks vmx.'] },
  ],
  [
    '-cpu max,vendor=AuthenticAMD,family=23,model=49,stepping=2,model-id=Mine,level=0xd,phys-bits=36,host-phys-bits=off',
    { model: { vendor: 'AuthenticAMD', signature: 0x83_0f12, brand: 'Mine', lastLeaf: 0xd, physicalAddressBits: 36 } },
  ],
  ['-cpu max,phys-bits=48', { model: { physicalAddressBits: 40 }, remarks: [expect.stringContaining('not 48')] }],
  ['-machine pit=off -M pc', { board: { legacy: expect.not.arrayContaining(['pit']) } }],
  ['-drive if=pflash,readonly,file=OVMF_CODE.fd -drive if=pflash,file=vars.fd', { firmware: 'uefi' }],
  ['-rtc base=2020-02-29T12:00:00,driftfix=slew', { date: Date.UTC(2020, 1, 29, 12) }],
  ['-action reboot=shutdown,shutdown=pause', { reboots: false, staysAfterShutdown: true }],
  ['-kernel k -append -v', { kernel: { path: 'k', cmdline: '-v' } }],
  ['-display none -vnc :1', { screen: 'page' }],
  [
    '-device loader,addr=0xff8,data=0x1234,data-len=2',
    { preloads: [{ address: 0xff8, bytes: Uint8Array.of(0x34, 0x12) }] },
  ],
] as const)('reads %s', ([text, expected]) => {
  expect(read(text)).toMatchObject(expected);
});

describe('drives', () => {
  it.for([
    ['-drive file=fs,index=1 -drive file=os,index=0', ['os disk ide 0', 'fs disk ide 1']],
    ['-cdrom cd os -fdb f', ['os disk ide 0', 'f floppy floppy 1', 'cd cdrom ide 2']],
    ['-cdrom cd -hdd a,b -boot order=c,once=d', ['cd cdrom ide 2', 'a,b disk ide 3']],
    ['-bios OVMF.fd -hda os -cdrom cd', ['cd cdrom ide 2', 'os disk ide 0']],
    ['-M q35 -drive file=a,,b,bus=3 -hda os', ['os disk ahci 0', 'a,b disk ahci 3']],
    ['-M q35 -device ahci,id=h -drive id=a,if=none,file=a -device ide-hd,drive=a,bus=h.1', ['a disk ahci 7']],
    ['-drive id=a,if=none,file=a -device ide-cd,drive=a', ['a cdrom ide 2']],
    [
      '-drive if=virtio,file=v -drive id=a,if=none,file=a -device virtio-blk,drive=a',
      ['a disk virtio 0', 'v disk virtio 1'],
    ],
    [
      '-hda os -blockdev file,node-name=f,filename=n -device nvme,drive=f,serial=1,bootindex=0',
      ['n disk nvme 0', 'os disk ide 0'],
    ],
  ] as const)('are placed and ordered as in QEMU: %s', ([text, expected]) => {
    expect(drivesOf(text)).toEqual(expected);
  });

  it('keep their writes unless the line says otherwise', () => {
    const keeps = (text: string) => read(text).drives.flatMap(({ path, keepsWrites }) => (path ? keepsWrites : []));
    expect(keeps('-hda a -drive file=b,snapshot=on -drive file=fat:c -drive file=fat:rw:d')).toEqual([
      true,
      false,
      false,
      true,
    ]);
    expect(keeps('-snapshot -hda a -drive file=b,snapshot=off')).toEqual([false, true]);
  });
});

it('has a network card by default, and puts those of -nic before those of -device', () => {
  const cards = (text: string) =>
    read(text).networks.map(({ card, mac, isUnplugged }) => `${card} ${mac.slice(-2)}${isUnplugged ? ' alone' : ''}`);
  expect(cards('-device rtl8139')).toEqual(['e1000 56', 'rtl8139 57 alone']);
  expect(cards('-device virtio-net,netdev=n -netdev user,id=n -nic model=rtl8139')).toEqual([
    'rtl8139 56',
    'virtio 57',
  ]);
  expect([cards('-net none'), cards('-nodefaults'), cards('-net nic')]).toEqual([[], [], ['e1000 56 alone']]);
  expect(read('-net nic -net user,net=192.168.7.0/24 -redir tcp:2323::23 -net dump,file=d').networks).toMatchObject([
    { pcap: join(folder, 'd'), subnet: { guest: '192.168.7.15' }, forwards: [{ hostPort: 2323, guestPort: 23 }] },
  ]);
});

it.for([
  ['-nographic', 'stdio', ['stdio']],
  ['-nographic -serial file:log', 'file', ['stdio']],
  ['-nographic -monitor telnet::4444,server,nowait', 'stdio', ['socket']],
  ['-nographic -serial stdio', 'stdio', []],
  ['-debugcon stdio', 'null', []],
] as const)('puts COM1 and the monitor where %s does', ([text, serial, monitors]) => {
  const { consoles } = read(text);
  expect([consoles.serial[0].backEnd.kind, consoles.monitors.map(({ backEnd }) => backEnd.kind)]).toEqual([
    serial,
    monitors,
  ]);
});

it('takes the properties of a character device in its short form', () => {
  expect(read('-monitor telnet::4444,server,nowait,logfile=log').consoles.monitors).toMatchObject([
    { backEnd: { kind: 'socket', isTelnet: true }, log: { path: join(folder, 'log') } },
  ]);
});

it.for([
  ['-qmp stdio', /nothing like it/],
  ['-m', /needs a value/],
  ['-m lots', /not a size/],
  ['-M microvm', /pc and q35/],
  ['-cpu max,vendor=AMD', /12 characters/],
  ['-cpu max,stepping=16', /at most 15/],
  ['-cpu max,phys-bits=31', /32 to 40/],
  ['-device e1001', /It has e1000/],
  ['-device e1000,speed=10', /nothing like speed/],
  ['-device nvme,drive=none', /No -drive/],
  ['-device e1000,netdev=a -netdev tap,id=a', /Packets leave/],
  ['-nic user,hostfwd=tcp:192.0.2.1:80-:80', /only from 127.0.0.1/],
  ['-serial tcp:192.0.2.1:80', /only 127.0.0.1/],
  ['-serial pty', /stdio, a file/],
  ['-serial stdio -monitor stdio', /stdio is taken/],
  ['-hda a -drive file=b,index=0', /Another drive/],
  ['-drive file=nbd:host:1', /A disk is a file/],
] as const)('refuses the last option of %s', ([text, reason]) => {
  const { refusals } = readQemuLine(text.split(' '), { folder });
  expect(refusals.map(({ option, reason }) => [text.endsWith(option.words.join(' ')), reason])).toEqual([
    [true, expect.stringMatching(reason)],
  ]);
});

it('knows a firmware by its bytes', () => {
  const folder = scratch({ 'a.bin': '..._FVH', 'b.bin': '...SeaBIOS', 'c.bin': 'a BIOS of my own' });
  const lines = ['a.bin', 'b.bin', 'c.bin'].map((name) => readQemuLine(['-bios', name], { folder }));
  expect(lines.map(({ firmware, refusals }) => firmware ?? refusals[0].reason)).toEqual([
    'uefi',
    'bios',
    expect.stringContaining('neither OVMF'),
  ]);
});

it('reads any jumble of options without a fault', () => {
  const random = new Random(17);
  const names =
    'drive device netdev nic net chardev serial mon object global cpu m smp boot blockdev fw_cfg gdb redir M'.split(
      ' ',
    );
  const parts =
    'user nic id=a if=none drive=a bus=a.0 ahci ide-hd nvme e1000 netdev=a file=f index=9 , = stdio socket port=1 mon: tcp: loader addr=1f toString __proto__=1 0 +'.split(
      ' ',
    );
  const option = () => [
    `-${random.pick(names)}`,
    Array.from({ length: random.below(5) }, () => random.pick(parts)).join(','),
  ];
  let refused = 0;
  for (let round = 0; round < 1500; round++)
    refused += readQemuLine([option(), option(), option()].flat(), { folder }).refusals.length;
  expect(refused).toBeGreaterThan(1500);
});

describe('USB', () => {
  const controllersOf = (text: string) =>
    read(`-nodefaults ${text}`).cards.map((card) =>
      'model' in card ? card.bays?.map(({ occupant }) => occupant?.kind[0] ?? '-').join('') : '',
    );

  it.for([
    ['-device qemu-xhci -device usb-kbd -device usb-tablet,port=3 -device usb-mouse', ['kmt-']],
    ['-device qemu-xhci,id=a,p2=2,p3=1 -device nec-usb-xhci -device usb-kbd -device usb-mouse,bus=a.0', ['m-', 'k---']],
    ['-usb -device qemu-xhci -device usb-kbd', ['k---']],
    ['-device qemu-xhci,p2=2,p3=2 -device usb-kbd -device usb-mouse -device usb-tablet,port=2.8', ['khmt']],
    ['-machine usb=on', ['------']],
    ['-device usb-kbd -usbdevice tablet', ['tk----']],
    [
      '-device ich9-usb-ehci1,id=e,addr=1d.7 -device ich9-usb-uhci1,masterbus=e.0,firstport=0 -device usb-kbd',
      ['k-----'],
    ],
  ] as const)('plugs in %s', ([text, controllers]) => {
    expect(controllersOf(text)).toEqual(controllers);
  });

  it('counts the bays of drives over all controllers, and takes a CD', () => {
    const drives = '-drive if=none,id=a,file=a -drive if=none,id=b,file=b,media=cdrom';
    const devices =
      '-device qemu-xhci -device qemu-xhci -device usb-storage,drive=b -device usb-hub,bus=usb-bus.0 -device usb-storage,drive=a,bus=usb-bus.0,port=1.3';
    expect(drivesOf(`${drives} ${devices}`)).toEqual(['a disk usb 4', 'b cdrom usb 5']);
  });

  it('remarks that an older controller is an xHCI', () => {
    expect(read('-device usb-ehci').remarks).toEqual([expect.stringContaining('is an xHCI')]);
  });

  it.for([
    ['-device usb-kbd', 'It needs a controller'],
    ['-device qemu-xhci,id=x -device usb-kbd,bus=y.0', 'There is no bus y.0. There are x.0.'],
    ['-device qemu-xhci -device usb-kbd -device usb-mouse,port=1', 'Port 1 is taken'],
    ['-usbdevice braille', 'It can be keyboard, mouse, tablet'],
  ])('refuses %s', ([text, reason]) => {
    expect(readQemuLine(text.split(' '), { folder }).refusals).toMatchObject([
      { reason: expect.stringContaining(reason) },
    ]);
  });
});
