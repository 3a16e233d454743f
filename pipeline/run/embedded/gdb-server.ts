import { EventEmitter, once } from 'node:events';
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { encodePacket, INTERRUPT, PacketReader } from '../../../emulator/inspect/gdb/packets';
import { type GdbHost, GdbSession } from '../../../emulator/inspect/gdb/session';
import type { Machine } from '../../../emulator';
import { sameBytes } from '../../../formats/bytes';
import type { Elf } from '../../../formats/elf';
import { OsdevError } from '../../../messages/osdev-error';
import { loopback } from '../../host/loopback';
import { type Drive, driveAtFullSpeed } from './driver';
import { kernelFilesOf } from './kernel-files';
import { waitingForGdb } from '../gdb-port';
import type { GdbRequest, RunRequest } from '../runner';

/** Waits for GDB and lets it drive the machine. It returns once GDB has left. */
export async function runUnderGdb(
  { port: wanted, takesAnyPort, bits, runsAtOnce, patience, successExitCode, booted }: GdbRequest,
  request: RunRequest,
  machine: Machine,
  drive: Drive,
  { adopt, explain }: Pick<GdbHost, 'adopt' | 'explain'>,
): Promise<void> {
  const { signal, backlog } = request;
  const server = await listen(wanted).catch((error) => (takesAnyPort ? listen(0) : Promise.reject(error)));
  const { port } = server.address() as AddressInfo;
  request.onGdb?.({ port, isAttached: false });
  let connection: Connection | undefined;
  // A port scanner or an editor's probe connects too. GDB is the first that sends a packet.
  const callers = new Set<Connection>();
  let hasRemarked = false;
  const accepted = new Promise((resolve) => {
    server.on('connection', async (socket) => {
      const caller = new Connection(socket);
      callers.add(caller);
      const speaks = await caller.hasPacket();
      callers.delete(caller);
      if (speaks && server.listening) {
        server.close();
        for (const other of callers) other.close();
        request.onGdb?.({ port, isAttached: true });
        return resolve((connection = caller));
      }
      caller.close();
      if (server.listening && !hasRemarked)
        request.onNotice(`A connection to port ${port} was not from GDB, which can still attach.`);
      hasRemarked = true;
    });
    signal.addEventListener('abort', resolve);
  });
  // GDB may be sitting at its prompt.
  signal.addEventListener('abort', () => connection?.close());
  const run = (machine: Machine, isDone: () => boolean) => drive(machine, () => signal.aborted || isDone(), backlog);
  try {
    const kernels = await kernelFilesOf(request);
    const session = new GdbSession(machine, {
      bits,
      kernels,
      debugged: kernels.length === 1 ? kernels[0] : await heldAs(booted, request),
      runAside: (aside, isDone) => driveAtFullSpeed(aside, () => signal.aborted || isDone(), undefined),
      successExitCode,
      adopt,
      explain,
      heeds: ({ rule }) => request.checks?.[rule] !== 'off',
      run: (machine, isDone) => run(machine, () => connection?.isInterrupted || isDone()),
      send: (packet) => connection?.send(packet),
    });
    if (runsAtOnce) {
      request.onNotice(`GDB can stop the machine with: target remote ${loopback}:${port}`);
      await run(machine, () => connection !== undefined);
    } else await session.prepare();
    // A machine that hangs is what one attaches to, so it waits too.
    const { outcome = 'halt' } = session.machine.pc.stopped ?? {};
    if (!connection && !signal.aborted && (outcome === 'halt' || outcome === 'idle')) {
      request.onNotice(waitingForGdb(port));
      await Promise.race([
        accepted,
        ...(patience && session.machine.pc.stopped ? [sleep(patience, undefined, { ref: false })] : []),
      ]);
    }
    for (let packet; !session.isOver && !signal.aborted && (packet = await connection?.next()) !== undefined;)
      await session.handle(packet);
    session.detach();
  } finally {
    request.onGdb?.(undefined);
    server.close();
    for (const caller of [...callers, connection]) caller?.close();
  }
}

/** The symbols of the file in the image that has these bytes. */
async function heldAs(bytes: Uint8Array | undefined, { contents }: RunRequest): Promise<Elf | undefined> {
  return bytes && (await contents?.())?.kernels.find((kernel) => sameBytes(kernel.bytes, bytes))?.elf;
}

async function listen(port: number): Promise<Server> {
  const server = createServer({ noDelay: true });
  try {
    await once(server.listen(port, loopback), 'listening');
    return server;
  } catch (error) {
    throw new OsdevError(
      `Cannot wait for GDB on port ${port}: ${(error as Error).message}. Choose another with --gdb.`,
    );
  }
}

class Connection {
  /** Whether GDB has asked for a stop since its last packet, or is gone. */
  isInterrupted = false;
  private readonly packets: string[] = [];
  private readonly events = new EventEmitter();

  constructor(private readonly socket: Socket) {
    const reader = new PacketReader((sign) => socket.write(sign));
    socket.setEncoding('latin1').on('data', (text: string) => {
      const arrived = reader.read(text);
      // Such as a web page that has found the port.
      if (!arrived) socket.destroy();
      for (const packet of arrived ?? []) {
        this.isInterrupted = packet === INTERRUPT;
        if (!this.isInterrupted) this.packets.push(packet);
      }
      this.events.emit('change');
    });
    // An error is followed by the closing.
    socket.on('error', () => {});
    socket.on('close', () => {
      this.isInterrupted = true;
      this.events.emit('change');
    });
  }

  /** Waits for one. False once the peer is gone. */
  async hasPacket(): Promise<boolean> {
    while (this.packets.length === 0 && !this.socket.destroyed) await once(this.events, 'change');
    return this.packets.length > 0;
  }

  /** Nothing once GDB is gone. */
  async next(): Promise<string | undefined> {
    await this.hasPacket();
    return this.packets.shift();
  }

  send(packet: string): void {
    this.socket.write(encodePacket(packet), 'latin1');
  }

  close(): void {
    this.socket.destroySoon();
  }
}
