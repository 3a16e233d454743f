import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { onTestFinished, vi } from 'vitest';
import { scratch } from './scratch';

/** A server on a port that the system chooses, until the running test ends. */
export async function listen(answer?: RequestListener) {
  const server = createServer(answer).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  return { server, port: (server.address() as AddressInfo).port };
}

/** Has osdev download from this server, with no proxy and into an empty cache. `asked` gains each request's path. */
export async function serveMirror(answer: RequestListener) {
  const asked: string[] = [];
  const { server, port } = await listen((request, response) => {
    asked.push(request.url!);
    answer(request, response);
  });
  for (const name of Object.keys(process.env)) if (/_proxy$/i.test(name)) vi.stubEnv(name, undefined);
  vi.stubEnv('OSDEV_DOWNLOAD_MIRROR', `http://127.0.0.1:${port}`).stubEnv('OSDEV_CACHE_DIR', scratch());
  onTestFinished(() => void vi.unstubAllEnvs());
  return { asked, server, port };
}
