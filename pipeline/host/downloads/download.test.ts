import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import type { RequestListener } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { create } from 'tar';
import { expect, it, vi } from 'vitest';
import { fakeLimine } from '../../../test/support/fake-limine';
import { imageOf, projectWithKernel } from '../../../test/support/images';
import { scratch } from '../../../test/support/scratch';
import { listen, serveMirror } from '../../../test/support/servers';
import { needsLinuxGcc } from '../../../test/support/tools';
import { downloadArchive } from './archive';
import { cacheFolder } from '../cache-folder';
import { download } from './download';

const request = { title: 'Thing 1', path: 'owner/thing.tar.gz', cacheName: 'thing', offlineCure: 'bring your own' };
const sha256 = (text: string) => createHash('sha256').update(text).digest('hex');
const cached = (name: string) => join(cacheFolder(), name);

function archiveOf(files: Record<string, Buffer>): Buffer {
  const cwd = scratch(
    Object.fromEntries(Object.entries(files).map(([name, bytes]) => [`limine-binary/${name}`, bytes])),
  );
  create({ cwd, file: join(cwd, 'archive'), gzip: true, sync: true }, ['limine-binary']);
  return readFileSync(join(cwd, 'archive'));
}

it('downloads once for runs side by side, through a redirect, and then works offline', async () => {
  const { asked, server } = await serveMirror(({ url }, response) =>
    url === '/moved' ? response.end('content') : response.writeHead(302, { location: '/moved' }).end(),
  );
  vi.stubEnv('OSDEV_DOWNLOAD_MIRROR', `${process.env.OSDEV_DOWNLOAD_MIRROR}/`);
  const results = await Promise.all([1, 2, 3].map(() => download(request)));
  server.close();
  expect([...results, await download(request)].map(String)).toEqual(Array(4).fill('content'));
  expect(asked).toEqual(['/owner/thing.tar.gz', '/moved']);
  expect(readFileSync(cached('thing.sha256'), 'utf8')).toBe(`${sha256('content')}  thing\n`);
  await expect(download({ ...request, cacheName: 'other' })).rejects.toThrow(
    /Thing 1 from http.*ECONNREFUSED.*offline.*bring your own/,
  );
});

it('mends a damaged cache, but only with the bytes that were recorded or configured', async () => {
  let content = 'first';
  await serveMirror((_, response) => response.end(content));
  await download(request);
  writeFileSync(cached('thing'), 'damaged');
  expect(String(await download(request))).toBe('first');
  content = 'second';
  writeFileSync(cached('thing'), 'damaged');
  await expect(download(request)).rejects.toThrow(`${sha256('first')} was recorded`);
  await expect(download({ ...request, sha256: sha256('third') })).rejects.toThrow('is configured');
  expect(String(await download({ ...request, sha256: sha256('second').toUpperCase() }))).toBe('second');
});

it.for(['not a hash', `${sha256('other')}  thing\n`])('mends the damaged record %j', async (record) => {
  await serveMirror((_, response) => response.end('first'));
  await download(request);
  writeFileSync(cached('thing.sha256'), record);
  expect(String(await download(request))).toBe('first');
  expect(readFileSync(cached('thing.sha256'), 'utf8')).toContain(sha256('first'));
});

it.for<[string, RequestListener]>([
  ['answered 404', (_, response) => response.writeHead(404).end()],
  ['not a whole archive', (_, response) => response.end('<html>Log in to continue</html>')],
  ['not a whole archive', (_, response) => response.end(archiveOf(fakeLimine('8.2.0')).subarray(0, -200))],
  [
    'Cannot download',
    (_, response) => response.writeHead(200, { 'content-length': 99 }).write('a', () => response.destroy()),
  ],
])('keeps nothing of a failed download: %s (%#)', async ([message, answer]) => {
  await serveMirror(answer);
  await expect(downloadArchive(request)).rejects.toThrow(message);
  expect(readdirSync(cacheFolder())).toEqual([]);
});

it('takes over the lock of a killed run', async () => {
  await serveMirror((_, response) => response.end('content'));
  writeFileSync(cached('thing.lock'), '');
  utimesSync(cached('thing.lock'), 0, 0);
  expect(String(await download(request))).toBe('content');
});

it('goes through a proxy, unless NO_PROXY lists the host', async () => {
  const mirror = await serveMirror((_, response) => response.end('content'));
  const proxy = await listen();
  const tunnels: string[] = [];
  proxy.server.on('connect', ({ url }, client) => {
    tunnels.push(url!);
    client.write('HTTP/1.1 200 OK\r\n\r\n');
    client
      .on('error', () => {})
      .pipe(connect(mirror.port, '127.0.0.1'))
      .pipe(client);
  });
  vi.stubEnv('HTTP_PROXY', `127.0.0.1:${proxy.port}`);
  await download(request);
  vi.stubEnv('NO_PROXY', '127.0.0.1');
  await download({ ...request, cacheName: 'other' });
  expect(tunnels).toEqual([`127.0.0.1:${mirror.port}`]);
  expect(mirror.asked).toHaveLength(2);
});

it('brings the Limine that a project asks for', async (context) => {
  needsLinuxGcc(context);
  const archive = archiveOf(fakeLimine('12.9.3'));
  const { asked } = await serveMirror((_, response) => response.end(archive));
  expect((await imageOf(projectWithKernel({}, 'bootloader.limine.version="12.9.3"'))).bootloader).toBe('Limine 12.9.3');
  expect(asked).toEqual(['/limine-bootloader/limine/releases/download/v12.9.3/limine-binary.tar.gz']);
});
