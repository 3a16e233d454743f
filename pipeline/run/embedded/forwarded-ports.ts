import { createSocket } from 'node:dgram';
import { type EventEmitter, once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import type { Forwarder, GuestPort } from '../../../emulator';
import { OsdevError } from '../../../messages/osdev-error';
import { errorCode } from '../../host/file-errors';
import { loopback } from '../../host/loopback';
import { parseAddress, type PortForward } from '../port-forward';

/** What the guest may send ahead of a program on the host that reads slowly. */
const mostUnreadBytes = 256 * 1024;
const mostUnsentDatagrams = 256;
const tickMilliseconds = 50;

/** Listens on the host's ports, and returns what closes them. If one cannot be had, none stays open. */
export async function forwardPorts(forwards: readonly PortForward[], forwarder: Forwarder): Promise<() => void> {
  const timer = setInterval(() => forwarder.tick(), tickMilliseconds);
  const closers = [() => clearInterval(timer)];
  const close = () => closers.forEach((closer) => closer());
  try {
    for (const forward of forwards) {
      const { protocol, hostPort, guestAddress, guestPort } = forward;
      const target = { address: guestAddress === undefined ? undefined : parseAddress(guestAddress), port: guestPort };
      const listener = (protocol === 'tcp' ? listenForConnections : listenForDatagrams)(hostPort, target, forwarder);
      closers.push(listener.close);
      await once(listener.events, 'listening').catch((error: unknown) => Promise.reject(cannotListen(forward, error)));
      // One connection or datagram that fails does not end the run.
      listener.events.on('error', () => {});
    }
    return close;
  } catch (error) {
    close();
    throw error;
  }
}

interface Listener {
  readonly events: EventEmitter;
  readonly close: () => void;
}

function listenForConnections(port: number, target: GuestPort, forwarder: Forwarder): Listener {
  const sockets = new Set<Socket>();
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
    sockets.add(socket.on('close', () => sockets.delete(socket)));
    join(socket, target, forwarder);
  });
  const close = () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  return { events: server.listen(port, loopback), close };
}

function join(socket: Socket, target: GuestPort, forwarder: Forwarder): void {
  const client = forwarder.connect(target, {
    room: () => mostUnreadBytes - socket.writableLength,
    write: (bytes) => socket.write(bytes),
    end: () => socket.end(),
    abort: () => (socket.writableEnded ? socket.destroy() : socket.resetAndDestroy()),
    hold: (isFull) => (isFull ? socket.pause() : socket.resume()),
  });
  socket.on('error', () => client?.abort());
  if (!client) return void socket.resetAndDestroy();
  socket.on('data', (bytes: Uint8Array) => client.write(bytes));
  socket.on('end', () => client.end());
  socket.on('drain', () => client.announceWindow());
}

function listenForDatagrams(port: number, target: GuestPort, forwarder: Forwarder): Listener {
  let isOpen = true;
  const socket = createSocket('udp4', (data, sender) => {
    forwarder.sendDatagram(target, data, `${sender.address}:${sender.port} to ${port}`, (answer) => {
      if (isOpen && socket.getSendQueueCount() < mostUnsentDatagrams) socket.send(answer, sender.port, sender.address);
    });
  });
  const close = () => {
    isOpen = false;
    socket.close();
  };
  return { events: socket.bind(port, loopback), close };
}

function cannotListen({ protocol, hostPort }: PortForward, error: unknown): OsdevError {
  const code = errorCode(error);
  const reason =
    code === 'EADDRINUSE' ? 'it is in use' : code === 'EACCES' ? 'this user may not listen on it' : String(error);
  return new OsdevError(
    `The host's ${protocol.toUpperCase()} port ${hostPort} cannot be forwarded: ${reason}. Choose another.`,
  );
}
