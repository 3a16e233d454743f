import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { createServer, type RequestListener } from 'node:http';
import { type AddressInfo, connect } from 'node:net';
import { join } from 'node:path';
import { create } from 'tar';
import { afterEach, beforeEach, expect, it, onTestFinished, vi } from 'vitest';
import { fakeLimine } from '../../../test/support/fake-limine';
import { imageOf, projectWithKernel } from '../../../test/support/images';
import { scratch } from '../../../test/support/scratch';
import { needsLinuxGcc } from '../../../test/support/tools';
import { downloadArchive } from './archive';
import { cacheFolder } from '../cache-folder';
import { download } from './download';

const request = { title: 'Thing 1', path: 'owner/thing.tar.gz', cacheName: 'thing', offlineCure: 'bring your own' };
const sha256 = (text: string) => createHash('sha256').update(text).digest('hex');
const cached = (name: string) => join(cacheFolder(), name);

beforeEach(() => {
  for (const name of Object.keys(process.env)) if (/_proxy$/i.test(name)) vi.stubEnv(name, undefined);
  vi.stubEnv('OSDEV_CACHE_DIR', scratch());
});
afterEach(() => void vi.unstubAllEnvs());

async function listen(answer?: RequestListener) {
  const server = createServer(answer).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  return { server, port: (server.address() as AddressInfo).port };
}

/** Starts the mirror, and notes what it is asked for. */
async function serve(answer: RequestListener) {
  const asked: string[] = [];
  const { server, port } = await listen((incoming, response) => {
    asked.push(incoming.url!);
    answer(incoming, response);
  });
  vi.stubEnv('OSDEV_DOWNLOAD_MIRROR', `http://127.0.0.1:${port}/`);
  return { asked, server, port };
}

function archiveOf(files: Record<string, Buffer>): Buffer {
  const cwd = scratch(
    Object.fromEntries(Object.entries(files).map(([name, bytes]) => [`limine-binary/${name}`, bytes])),
  );
  create({ cwd, file: join(cwd, 'archive'), gzip: true, sync: true }, ['limine-binary']);
  return readFileSync(join(cwd, 'archive'));
}

it('downloads once for runs side by side, through a redirect, and then works offline', async () => {
  const { asked, server } = await serve(({ url }, response) =>
    url === '/moved' ? response.end('content') : response.writeHead(302, { location: '/moved' }).end(),
  );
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
  await serve((_, response) => response.end(content));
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
  await serve((_, response) => response.end('first'));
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
  await serve(answer);
  await expect(downloadArchive(request)).rejects.toThrow(message);
  expect(readdirSync(cacheFolder())).toEqual([]);
});

it('takes over the lock of a killed run', async () => {
  await serve((_, response) => response.end('content'));
  writeFileSync(cached('thing.lock'), '');
  utimesSync(cached('thing.lock'), 0, 0);
  expect(String(await download(request))).toBe('content');
});

it('goes through a proxy, unless NO_PROXY lists the host', async () => {
  const mirror = await serve((_, response) => response.end('content'));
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
  const { asked } = await serve((_, response) => response.end(archive));
  expect((await imageOf(projectWithKernel({}, 'bootloader.limine.version="12.9.3"'))).bootloader).toBe('Limine 12.9.3');
  expect(asked).toEqual(['/limine-bootloader/limine/releases/download/v12.9.3/limine-binary.tar.gz']);
});
