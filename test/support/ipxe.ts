import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, type TestContext } from 'vitest';
import { findingsIn, osdev } from './command';
import { scratch } from './scratch';
import { findTool, needs } from './tools';

const tcpdump = (capture: string) =>
  execFileSync(findTool('tcpdump')!, ['-nvvr', '-'], { input: readFileSync(capture), encoding: 'utf8', stdio: 'pipe' });

/** iPXE must get an address, and run a script that it fetches by TFTP. tcpdump judges the capture. */
export function expectNetworkBoot(context: TestContext, ipxe: string, flags: string[]): void {
  needs(context, ipxe, 'tcpdump');
  const cwd = scratch({
    'served/first.ipxe': `#!ipxe\n${'# More blocks than the rings have descriptors.\n'.repeat(400)}chain got-\${ip}\n`,
    'served/got-10.0.2.15': '#!ipxe\nprompt Fetched by TFTP\n',
    'osdev.toml': 'runner.network = { tftp = "served", boot-file = "first.ipxe", pcap = "ipxe.pcap" }',
  });
  const { status, stdout, stderr } = osdev([ipxe, ...flags, '--timeout', '120', '--report', 'report.json'], { cwd });
  // Under the BIOS it prints only on the screen, which standard error then shows.
  expect([status, stdout + stderr]).toEqual([0, expect.stringContaining('Fetched by TFTP')]);
  // Under UEFI it tries each file as an application, at TPL_CALLBACK.
  expect(findingsIn(cwd).filter(({ message }) => !message.includes('LoadImage was called at TPL 8'))).toEqual([]);

  const dump = tcpdump(join(cwd, 'ipxe.pcap'));
  expect(dump).toMatch(/Discover[^]*Offer[^]*Request[^]*Your-IP 10\.0\.2\.15[^]*ACK[^]*RRQ "first\.ipxe"/);
  expect(dump).toMatch(/Reply 10\.0\.2\.2 is-at 52:55:0a:00:02:02/);
  expect(dump).toMatch(/RRQ "got-10\.0\.2\.15"/);
  expect(dump).not.toMatch(/bad (udp )?cksum|wrong/);
}
