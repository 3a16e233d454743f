// A remote cache for Nx, in memory and on loopback. It prints its port, and ends when its input does.
import { createServer } from 'node:http';
import process from 'node:process';
import { buffer } from 'node:stream/consumers';

const entries = new Map();
const server = createServer(async (request, response) => {
  if (request.method === 'PUT') entries.set(request.url, await buffer(request));
  const entry = entries.get(request.url);
  response.writeHead(entry ? 200 : 404).end(request.method === 'GET' ? entry : undefined);
});
server.listen(0, '127.0.0.1', () => process.stdout.write(`${server.address().port}\n`));
process.stdin.on('end', () => process.exit()).resume();
