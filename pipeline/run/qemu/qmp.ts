import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';

export interface QmpEvent {
  event: string;
  data?: { reason?: string; guest?: boolean };
}

interface QmpReply {
  return?: unknown;
  error?: { desc: string };
}

/** QEMU refused a command, or went away before it answered. */
export class QmpError extends Error {}

export function ignoreQmpError(error: unknown): undefined {
  if (error instanceof QmpError) return undefined;
  throw error;
}

/** A connection in the QEMU Machine Protocol (docs/interop/qmp-spec in QEMU's source). */
export class Qmp {
  readonly events: QmpEvent[] = [];
  private readonly waiting: ((reply: QmpReply) => void)[] = [];
  isClosed = false;

  constructor(private readonly socket: Socket) {
    // An error is followed by `close`, which says all that matters.
    socket.on('error', () => {});
    socket.on('close', () => {
      this.isClosed = true;
      for (const answer of this.waiting.splice(0)) answer({ error: { desc: 'QEMU closed the connection' } });
    });
    createInterface({ input: socket })
      .on('error', () => {})
      .on('line', (line) => this.receive(line));
  }

  execute<T = unknown>(command: string, parameters: object = {}): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.isClosed) return reject(new QmpError('QEMU closed the connection'));
      this.waiting.push((reply) => (reply.error ? reject(new QmpError(reply.error.desc)) : resolve(reply.return as T)));
      this.socket.write(`${JSON.stringify({ execute: command, arguments: parameters })}\n`);
    });
  }

  /** A command of the human monitor, for what QMP has no command of its own. */
  monitor(line: string, processor = 0): Promise<string> {
    return this.execute('human-monitor-command', { 'command-line': line, 'cpu-index': processor });
  }

  private receive(line: string): void {
    // The last line of a killed QEMU may be cut short.
    const message = parseOrUndefined(line);
    if (message?.event) this.events.push(message as QmpEvent);
    else if (message && ('return' in message || message.error)) this.waiting.shift()?.(message);
  }
}

function parseOrUndefined(line: string): (Partial<QmpEvent> & QmpReply) | undefined {
  try {
    return JSON.parse(line) as Partial<QmpEvent> & QmpReply;
  } catch {
    return undefined;
  }
}

export interface QmpListener {
  /** Where QEMU is to connect. */
  address: { path: string } | { port: number };
  connection: Promise<Qmp>;
  close(): void;
}

/** `sockaddr_un` holds 104 bytes on macOS. */
const longestSocketPath = 100;

/** We listen and QEMU connects, so there is no port to guess and nothing to retry. */
export async function listenForQmp(folder: string): Promise<QmpListener> {
  const path = join(folder, 'qmp');
  const overTcp = process.platform === 'win32' || Buffer.byteLength(path) > longestSocketPath;
  const sockets: Socket[] = [];
  const server = createServer({ noDelay: true }, (socket) => sockets.push(socket));
  const connection = new Promise<Qmp>((resolve) => server.once('connection', (socket) => resolve(new Qmp(socket))));
  await once(overTcp ? server.listen(0, '127.0.0.1') : server.listen(path), 'listening');
  return {
    address: overTcp ? { port: (server.address() as AddressInfo).port } : { path },
    connection,
    close() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
