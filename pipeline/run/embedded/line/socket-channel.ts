import { once } from 'node:events';
import { lstatSync, rmSync } from 'node:fs';
import { connect, createServer, type Server, type Socket } from 'node:net';
import { OsdevError } from '../../../../messages/osdev-error';
import { followBacklog } from '../../../host/backlog';
import { deferCleanup } from '../../../host/cleanup';
import { GRACE_MILLISECONDS, loopback } from '../../../host/loopback';
import type { BackEnd } from '../../qemu-line/character-devices';
import type { Channel, ChannelHost } from './channel';
import { TELNET_GREETING, TelnetReader } from './telnet';

type SocketBackEnd = Extract<BackEnd, { kind: 'socket' }>;

/** A web page can send a request to any port on loopback, and its lines would be taken for commands. */
const HTTP_REQUEST = /^(GET|POST|PUT|HEAD|OPTIONS) \//;

export async function openSocket(backEnd: SocketBackEnd, { onNotice, signal }: ChannelHost): Promise<Channel> {
  const { address, isServer, waits } = backEnd;
  const [place, name] =
    'path' in address ? [address, address.path] : [{ ...address, host: loopback }, `${loopback}:${address.port}`];
  const channel = new SocketChannel(backEnd);
  try {
    if (!isServer) {
      const socket = connect({ ...place, noDelay: true });
      await once(socket, 'connect');
      channel.adopt(socket);
      return channel;
    }
    // As under QEMU, the socket of an earlier run is replaced.
    if ('path' in address && lstatSync(name, { throwIfNoEntry: false })?.isSocket()) rmSync(name);
    const server = createServer({ noDelay: true, allowHalfOpen: true });
    await once(server.listen(place), 'listening');
    channel.serve(server);
    if (waits) {
      onNotice(`The machine waits for a connection to ${name}.`);
      await once(server, 'connection', { signal }).catch(() => {});
    }
    return channel;
  } catch (error) {
    throw new OsdevError(`Cannot ${isServer ? 'listen on' : 'connect to'} ${name}: ${(error as Error).message}.`);
  }
}

/** It has one peer at a time. What is written while there is none is lost. */
class SocketChannel implements Channel {
  private peer: Socket | undefined;
  private graceEnds = 0;
  private listener: { receive(bytes: Uint8Array): void; greet(): void } | undefined;
  private stopServing = () => {};

  constructor(private readonly backEnd: SocketBackEnd) {}

  get isOpen(): boolean {
    return this.peer?.readable === true || performance.now() < this.graceEnds;
  }

  serve(server: Server): void {
    this.graceEnds = performance.now() + GRACE_MILLISECONDS;
    this.stopServing = deferCleanup(() => server.close());
    server.on('connection', (socket) => (this.peer?.readable ? socket.destroy() : this.adopt(socket)));
  }

  adopt(socket: Socket): void {
    this.peer?.destroySoon();
    this.peer = socket;
    const unfollow = followBacklog(socket);
    // An error is followed by the closing.
    socket.on('error', () => {});
    socket.on('close', () => {
      unfollow();
      if (this.peer === socket) this.peer = undefined;
      if (this.backEnd.isServer) this.graceEnds = performance.now() + GRACE_MILLISECONDS;
    });
    if (this.backEnd.isTelnet) socket.write(TELNET_GREETING);
    this.beginReading();
  }

  write(bytes: Uint8Array): void {
    if (this.peer?.writable) this.peer.write(bytes);
  }

  listen(receive: (bytes: Uint8Array) => void, greet: () => void): void {
    this.listener = { receive, greet };
    this.beginReading();
  }

  close(): void {
    this.stopServing();
    this.peer?.destroySoon();
  }

  private beginReading(): void {
    const { peer, listener } = this;
    if (!peer || !listener) return;
    const telnet = this.backEnd.isTelnet ? new TelnetReader() : undefined;
    let isFirst = true;
    listener.greet();
    peer.on('data', (bytes: Buffer) => {
      if (isFirst && HTTP_REQUEST.test(bytes.toString('latin1', 0, 16))) return void peer.destroy();
      isFirst = false;
      listener.receive(telnet?.read(bytes) ?? bytes);
    });
    // A client that has said all, as `echo info mem | nc` has, is left a moment for the answers.
    peer.on('end', () => setTimeout(() => peer.end(), 500).unref());
  }
}
