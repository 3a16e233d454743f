import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';
import { basename } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { expect, it } from 'vitest';
import { startOsdev } from '../support/command';
import { expectNetworkBoot } from '../support/ipxe';
import { busybox, debianLinux, initramfs, modulesOf } from '../support/linux';
import { freePort } from '../support/ports';
import { Random } from '../support/random';
import { scratch } from '../support/scratch';
import { needs } from '../support/tools';

const qemu = 'qemu-system-x86_64';

it.for([
  ['e1000', 'embedded'],
  ['rtl8139', 'embedded'],
  ['virtio', 'embedded'],
  ['e1000', 'qemu'],
])('iPXE boots from the network on %s, under the emulator %s', ([nic, emulator], context) => {
  if (emulator === 'qemu') needs(context, qemu);
  expectNetworkBoot(context, '/boot/ipxe.lkrn', ['--nic', nic, '--firmware', 'bios', '--emulator', emulator]);
});

it.for(['--emulator embedded', '--emulator qemu', 'osdev qemu'])(
  'Linux echoes a megabyte on a forwarded port, with %s',
  async (way, context) => {
    const kernel = debianLinux();
    needs(context, kernel, busybox, ...(way === '--emulator qemu' ? [qemu] : []));
    const modules = modulesOf(kernel, 'virtio_pci', 'virtio_net');
    const commands = `/busybox mount -t devtmpfs dev /dev
    ${modules.map((module) => `/busybox insmod /${basename(module)}`).join('; ')}
    /busybox ifconfig eth0 10.0.2.15
    /busybox nc -l -p 7 -e /busybox cat &
    until /busybox netstat -lt | /busybox grep -q LISTEN; do :; done
    echo Listening; /busybox sleep 1000`;
    const initrd = initramfs(scratch(), commands, modules);
    const port = await freePort();
    const [rule, cmdline] = [`tcp::${port}-:7`, 'console=ttyS0 quiet'];
    const line = `qemu -nographic -m 256 -nic user,model=virtio,hostfwd=${rule}`;
    const flags = `${way} --firmware bios --timeout 200 --nic virtio --set runner.network.forward=["${rule}"]`;
    const child = startOsdev(
      way === 'osdev qemu'
        ? [...line.split(' '), '-kernel', kernel, '-initrd', initrd, '-append', cmdline]
        : ['run', kernel, '--initrd', initrd, '--cmdline', cmdline, ...flags.split(' ')],
    );
    for (let output = ''; !output.includes('Listening');) output += String(await once(child.stdout, 'data'));

    const data = new Random(7).bytes(1 << 20);
    const digestOf = (bytes: Buffer) => createHash('sha1').update(bytes).digest('hex');
    expect(digestOf(await buffer(connect(port, '127.0.0.1').end(data)))).toBe(digestOf(data));
  },
);
