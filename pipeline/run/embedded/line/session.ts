import { PassThrough } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { isAtRest, type Machine } from '../../../../emulator';
import { OsdevError } from '../../../../messages/osdev-error';
import type { CharacterDevice } from '../../qemu-line/character-devices';
import type { QemuLine } from '../../qemu-line/line';
import type { RunRequest } from '../../runner';
import type { Drive } from '../driver';
import type { Steering } from './acting-commands';
import { type ChannelHost, openChannel } from './channel';
import type { Monitor } from './monitor';
import { Outlet, type Reader } from './outlet';
import type { QemuLog } from './qemu-log';
import { kernelFilesOf } from '../kernel-files';

/** The user has ended the run, with Ctrl+A X or the monitor's `quit`. */
export class Quit extends OsdevError {
  constructor() {
    super('The run was ended at the monitor.');
  }
}

const POLL_MILLISECONDS = 10;

/** Joins a machine to the terminal, the files, the sockets and the monitors that a command line names. */
export class Session implements Steering {
  declare machine: Machine;
  isPaused: boolean;
  /** What COM1 receives. */
  readonly input = new PassThrough();
  private readonly ending = new AbortController();
  /** Aborts, with the reason, when the user quits or a file cannot be written. */
  readonly ended = this.ending.signal;
  private readonly outlets = new Map<CharacterDevice, Outlet>();
  private readonly serial: { outlet: Outlet; reader: Reader }[] = [];
  private readonly monitors: { outlet: Outlet; monitor: Monitor }[] = [];
  /** By the board's names for the ports. */
  private readonly outputs = new Map<string, Outlet>();
  private readonly host: ChannelHost;
  private log: QemuLog | undefined;

  constructor(
    private readonly line: QemuLine,
    private readonly request: RunRequest,
  ) {
    const { input, onSerial, onNotice, signal, standIn } = request;
    const onLog = standIn?.onLog ?? onNotice;
    this.host = { input, output: onSerial, onNotice, onLog, signal, onFailure: (reason) => this.ending.abort(reason) };
    // A machine that waits for GDB is held by that.
    this.isPaused = line.startsPaused && (request.gdb?.runsAtOnce ?? true);
  }

  /** Whether anything outside may still send to the machine. */
  get hasVisitors(): boolean {
    return this.isSteered || this.isForwarded || this.serial.some(({ outlet }) => outlet.channel.isOpen);
  }

  async open(): Promise<void> {
    const { consoles, log } = this.line;
    for (const [port, device] of consoles.serial.entries()) {
      const receive = (bytes: Uint8Array) =>
        port === 0 ? this.input.write(bytes) : this.machine.receive({ kind: 'serial', bytes, port });
      const [outlet, reader] = [await this.outletOf(device, `com${port + 1}`), { receive }];
      outlet.add(reader);
      this.serial.push({ outlet, reader });
    }
    if (consoles.parallel) await this.outletOf(consoles.parallel, 'lpt1');
    if (consoles.debugConsole) await this.outletOf(consoles.debugConsole.device, 'debugConsole');
    for (const device of consoles.monitors) await this.openMonitor(await this.outletOf(device));
    if (log) this.log = new (await import('./qemu-log')).QemuLog(log, this.host);
  }

  /** Also for a machine that takes the place of the first. */
  attach(machine: Machine): void {
    const isFirst = !Object.hasOwn(this, 'machine');
    this.machine = machine;
    this.log?.attach(machine);
    machine.observe({ output: (port, byte) => this.put(port, byte), round: () => this.flush() });
    if (isFirst) for (const outlet of this.outlets.values()) outlet.start();
  }

  put(port: string, byte: number): void {
    this.outputs.get(port)?.put(byte);
  }

  sendFromCom1(bytes: Uint8Array): void {
    this.serial[0].outlet.write(bytes);
  }

  quit(): void {
    this.ending.abort(new Quit());
  }

  /** Heeds the monitor's `stop`. A debugger that stops the machine takes that over. */
  pausable(drive: Drive): Drive {
    return async (machine, isDone, backlog) => {
      do {
        while (this.isPaused && !isDone()) await sleep(POLL_MILLISECONDS);
        this.isPaused = false;
        await drive(machine, () => this.isPaused || isDone(), backlog);
      } while (this.isPaused && !isDone());
    };
  }

  /** For a machine that has stopped: waits as long as something may still start it again, and says whether it has. */
  async outlast(machine: Machine, { hasTerminal, mayStay }: NonNullable<RunRequest['standIn']>): Promise<boolean> {
    const { pc } = machine;
    const isOff = pc.stopped?.outcome === 'poweroff' || pc.stopped?.outcome === 'reset';
    const isOver = () => this.request.signal.aborted || this.ended.aborted;
    const isAwaited = () => hasTerminal || this.isSteered || (!isOff && this.mayBeWoken());
    if (!(isOff ? this.line.staysAfterShutdown : isAtRest(pc.stopped)) || !isAwaited() || !(await mayStay(machine)))
      return false;
    while (pc.stopped && isAwaited() && !isOver()) await sleep(POLL_MILLISECONDS);
    return !pc.stopped && !isOver();
  }

  async close(): Promise<void> {
    this.flush();
    await Promise.all([
      this.log?.close(this.machine),
      ...[...this.outlets.values()].map(({ channel }) => channel.close()),
    ]);
  }

  private get isSteered(): boolean {
    return this.monitors.some(({ outlet, monitor }) => monitor.isBusy || outlet.feeds(monitor));
  }

  private get isForwarded(): boolean {
    return this.line.networks.some(({ forwards = [] }) => forwards.length > 0);
  }

  private mayBeWoken(): boolean {
    const { machine } = this;
    const mayBeTypedAt = this.serial.some(({ outlet, reader }) => outlet.feeds(reader));
    return (mayBeTypedAt && machine.listensToSerial) || (this.isForwarded && machine.listensToDevices);
  }

  private flush(): void {
    for (const outlet of this.outlets.values()) outlet.flush();
  }

  private async outletOf(device: CharacterDevice, port?: string): Promise<Outlet> {
    const outlet =
      this.outlets.get(device) ??
      new Outlet(await openChannel(device, this.host), device.isMultiplexed ? () => this.quit() : undefined);
    this.outlets.set(device, outlet);
    if (port) this.outputs.set(port, outlet);
    return outlet;
  }

  private async openMonitor(outlet: Outlet): Promise<void> {
    const [{ Monitor }, { actingCommands }, { lookingCommands }] = await Promise.all([
      import('./monitor'),
      import('./acting-commands'),
      import('../../../../emulator/inspect/monitor/commands'),
    ]);
    const machine = () => this.machine;
    const outlook = {
      get machine() {
        return machine();
      },
      processor: 0,
      kernels: () => kernelFilesOf(this.request),
    };
    const commands = { ...lookingCommands(outlook), ...actingCommands(this) };
    const monitor = new Monitor(commands, (text) => this.ended.aborted || outlet.print(text), this.host.onFailure);
    outlet.add(monitor);
    this.monitors.push({ outlet, monitor });
  }
}
