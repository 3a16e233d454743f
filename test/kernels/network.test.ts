import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { Address, checksum, Icmp, ipv4Frame, packetIn, Protocol } from '../../emulator/network/packets';
import { loadProject } from '../../pipeline/project/project';
import { buildKernel } from '../../pipeline/build/build-kernel';
import { builder } from '../../library';
import { checkout, osdev } from '../support/command';
import { expectNetworkBoot } from '../support/ipxe';
import { scratch } from '../support/scratch';
import { needsLinuxGcc } from '../support/tools';

it.for([
  ['/boot/ipxe.lkrn', 'bios'],
  ['/boot/ipxe.efi', 'uefi'],
])('%s gets an address, and runs a script that it fetches by TFTP', ([ipxe, firmware], context) => {
  expectNetworkBoot(context, ipxe, ['--nic', 'rtl8169', '--firmware', firmware]);
});

it("the example's driver answers pings for several laps of both rings, the same way each time", async (context) => {
  needsLinuxGcc(context);
  const configFile = join(checkout, 'examples', 'rtl8169', 'osdev.toml');
  const folder = scratch();
  const { executable } = await buildKernel({ ...loadProject({ configFile }), buildFolder: folder }, { onOutput() {} });
  const [guestMac, peerMac] = [Buffer.from('525400123456', 'hex'), Buffer.from('020000000001', 'hex')];
  const route = { source: 0x0a00_0264, destination: Address.guest, protocol: Protocol.Icmp };
  const messages = (type: number) =>
    Array.from({ length: 40 }, (_, rest) => {
      const message = Buffer.concat([Icmp.encode({ type, rest }), Buffer.alloc(37 * rest, rest)]);
      Icmp.write(message, 0, { checksum: checksum(message) });
      return message;
    });

  for (const name of ['first.pcap', 'second.pcap']) {
    const [replies, notices]: [unknown[], string[]] = [[], []];
    const { report } = await builder(executable)
      .config(configFile)
      .set({ runner: { network: { pcap: join(folder, name) } } })
      .onNotice((message) => notices.push(message))
      .handler({
        onFrame(frame, guest) {
          const packet = packetIn(Buffer.from(frame));
          if (packet?.destination === route.source && replies.push(packet.payload) === 40) guest.stop();
          if (packet?.destination !== Address.gateway) return;
          for (const ping of messages(8)) guest.sendFrame(ipv4Frame(guestMac, peerMac, route, ping));
        },
      })
      .run();
    expect(replies).toEqual(messages(0));
    expect(notices).toEqual([]);
    expect(report.outcome).toBe('matched');
  }
  expect(readFileSync(join(folder, 'first.pcap')).equals(readFileSync(join(folder, 'second.pcap')))).toBe(true);
});

it.for([
  ['--nic rtl8169 --emulator qemu', /QEMU has no RTL8169/],
  ['--nic ne2000', /"rtl8169", "rtl8139", "e1000", "virtio", "none"/],
  ['--nic e1000 --set runner.network.forward=["8080"]', /not a forwarding rule/],
  ['--nic e1000 --set runner.network.forward=["tcp::0-:80"]', /takes a port from 1/],
  ['--set runner.network.forward=["tcp::8080-:80"]', /no network card/],
  ['--set runner.network.pcap=a.pcap', /no network card. Add --nic rtl8169/],
  ['--nic rtl8169 --set runner.network.tftp=absent', /TFTP folder .*absent: it does not exist/],
  ['--nic rtl8169 --set runner.network.mac=01:00:5e:00:00:01', /unicast/],
] as const)('refuses %s', ([flags, message]) => {
  const sector = Buffer.alloc(512);
  sector.fill('ebfe', 0, 440, 'hex');
  sector.writeUInt16LE(0xaa55, 510);
  const { status, stderr } = osdev(['disk.img', ...flags.split(' ')], { cwd: scratch({ 'disk.img': sector }) });
  expect(stderr).toMatch(message);
  expect(status).toBe(2);
});
