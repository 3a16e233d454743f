import { once } from 'node:events';
import { listen } from './servers';

export async function freePort(): Promise<number> {
  const { server, port } = await listen();
  await once(server.close(), 'close');
  return port;
}
