import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { Address, checksum, Icmp, ipv4Frame, packetIn, Protocol } from '../../emulator/network/packets';
import { loadProject } from '../../pipeline/project/project';
import { buildKernel } from '../../pipeline/build/build-kernel';
import { builder } from '../../library';
import { checkout, osdev } from '../support/command';
import { scratch } from '../support/scratch';
import { findTool, needs, needsLinuxGcc } from '../support/tools';

const tcpdump = (capture: string) =>
  execFileSync(findTool('tcpdump')!, ['-nvvr', '-'], { input: readFileSync(capture), encoding: 'utf8', stdio: 'pipe' });

it.for([
  ['/boot/ipxe.lkrn', 'rtl8169', 'bios'],
  ['/boot/ipxe.efi', 'rtl8169', 'uefi'],
  ['/boot/ipxe.lkrn', 'rtl8139', 'bios'],
  ['/boot/ipxe.lkrn', 'e1000', 'bios'],
  ['/boot/ipxe.lkrn', 'virtio', 'bios'],
])('%s gets an address on %s, and runs a script that it fetches by TFTP', ([ipxe, nic, firmware], context) => {
  needs(context, ipxe, 'tcpdump');
  const cwd = scratch({
    'served/first.ipxe': `#!ipxe\n${'# More blocks than the rings have descriptors.\n'.repeat(400)}chain got-\${ip}\n`,
    'served/got-10.0.2.15': '#!ipxe\nprompt Fetched by TFTP\n',
    'osdev.toml': 'runner.network = { tftp = "served", boot-file = "first.ipxe", pcap = "ipxe.pcap" }',
  });
  const flags = ['--nic', nic, '--firmware', firmware, '--timeout', '120'];
  const { status, stdout, stderr } = osdev([ipxe, ...flags], { cwd });
  // Under the BIOS it prints only on the screen, which standard error then shows.
  expect([status, stdout + stderr]).toEqual([0, expect.stringContaining('Fetched by TFTP')]);
  expect(stderr).not.toMatch(/(RTL81.9|e1000|virtio-net):|dropped/);

  const dump = tcpdump(join(cwd, 'ipxe.pcap'));
  expect(dump).toMatch(/Discover[^]*Offer[^]*Request[^]*Your-IP 10\.0\.2\.15[^]*ACK[^]*RRQ "first\.ipxe"/);
  expect(dump).toMatch(/Reply 10\.0\.2\.2 is-at 52:55:0a:00:02:02/);
  expect(dump).toMatch(/RRQ "got-10\.0\.2\.15"/);
  expect(dump).not.toMatch(/bad (udp )?cksum|wrong/);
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
  ['--nic e1000 --set runner.network.forward=["8080"]', /no rule for forwarding/],
  ['--nic e1000 --set runner.network.forward=["tcp::0-:80"]', /takes a port from 1/],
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
