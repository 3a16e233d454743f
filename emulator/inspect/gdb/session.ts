import { Activity, type Cpu } from '../../x86/cpu';
import type { Machine } from '../../machine/machine';
import { AddressSpace } from '../address-space';
import { Debuggee, DIVERGED, type Goal, type Pause, type Point } from '../debuggee';
import { Journal } from '../journal';
import { MAX_PACKET } from './packets';
import { encodeRegister, gdbRegisters, targetDescription } from './registers';

export interface GdbHost {
  /** Of the kernel, which decides the registers that GDB expects. */
  readonly bits: 32 | 64;
  /** Any other exit is a failure. */
  readonly successExitCode?: number;
  /** False if a second run would not be like the first. */
  readonly canReplay: boolean;
  /** A new machine at its first instruction. */
  start(): Machine;
  /** Advances a machine until it ends, `isDone`, or GDB interrupts. */
  run(debuggee: Debuggee, isDone: () => boolean): Promise<void>;
  send(packet: string): void;
}

const Signal = { Interrupt: '02', Trap: '05', Abort: '06', Kill: '09', Fault: '0b' } as const;
/** By the numbers in Z packets. */
const POINT_KINDS: Point['kind'][] = ['execute', 'execute', 'write', 'read', 'access'];
const STOP_REASONS = { write: 'watch', read: 'rwatch', access: 'awatch' };
const FEATURES = `PacketSize=${MAX_PACKET.toString(16)};qXfer:features:read+;swbreak+;ReverseStep+;ReverseContinue+`;
const [OK, ERROR, UNSUPPORTED] = ['OK', 'E01', ''];

type Handler = (...fields: string[]) => string | undefined | Promise<string>;

/** Answers the packets of GDB's remote protocol. Thread n is processor n - 1. */
export class GdbSession {
  /** Whether GDB has let go of the machine. */
  isOver = false;
  debuggee: Debuggee;
  private points: Point[] = [];
  /** The processor whose registers are read, and the one that is stepped if that is another. */
  private selected = 0;
  private stepped: number | undefined;
  private readonly journal = new Journal();

  private readonly handlers: [RegExp, Handler][] = [
    [/^qSupported/, () => FEATURES],
    [/^qXfer:features:read:target\.xml:0,/, () => `l${targetDescription(this.host.bits)}`],
    [/^qAttached/, () => '1'],
    [/^\?$/, () => this.stopReply(Signal.Trap, this.cpu)],
    [/^qfThreadInfo$/, () => `m${this.machine.pc.processors.map(threadOf).join()}`],
    [/^qsThreadInfo$/, () => 'l'],
    [/^qC$/, () => `QC${threadOf(this.cpu)}`],
    [/^T(\p{AHex}+)$/u, (thread) => (this.indexOf(thread) === undefined ? ERROR : OK)],
    [/^H([gc])(-?\p{AHex}+)$/u, (use, thread) => this.select(use, thread)],
    [
      /^g$/,
      () =>
        gdbRegisters(this.host.bits)
          .map((register) => encodeRegister(register, this.cpu.state))
          .join(''),
    ],
    [/^P(\p{AHex}+)=(\p{AHex}+)$/u, (number, value) => this.writeRegister(number, value)],
    [/^m(\p{AHex}+),(\p{AHex}+)$/u, (address, length) => this.readMemory(address, length)],
    [/^M(\p{AHex}+),\p{AHex}+:(\p{AHex}*)$/u, (address, bytes) => this.writeMemory(address, bytes)],
    [/^([Zz])([0-4]),(\p{AHex}+),(\p{AHex}{1,8})$/u, (...fields) => this.changePoint(fields)],
    [/^(c|C..)$/, () => this.forward({})],
    [/^(s|S..)$/, () => this.forward({ step: this.machine.pc.processors[this.stepped ?? this.selected] })],
    [/^b([cs])$/, (how) => this.backward(how === 's')],
    [/^D/, () => this.detach()],
    [/^k$/, () => this.kill()],
  ];

  constructor(private readonly host: GdbHost) {
    this.debuggee = new Debuggee(host.start(), this.journal);
    if (!host.canReplay) this.journal.abandon('it has a network card, or keeps its disk writes');
  }

  get machine(): Machine {
    return this.debuggee.machine;
  }

  async handle(packet: string): Promise<void> {
    const [pattern, handler] = this.handlers.find(([pattern]) => pattern.test(packet)) ?? [];
    const reply = handler ? await handler(...(pattern?.exec(packet)?.slice(1) ?? [])) : UNSUPPORTED;
    if (reply !== undefined) this.host.send(reply);
  }

  detach(): string {
    this.isOver = true;
    this.debuggee.resume([], {});
    return OK;
  }

  private kill(): undefined {
    this.machine.pc.stop({ outcome: 'error', message: 'GDB killed the machine.' });
    this.detach();
  }

  private get cpu(): Cpu {
    return this.machine.pc.processors[this.selected];
  }

  private indexOf(thread: string): number | undefined {
    const index = parseInt(thread, 16) - 1;
    return index >= 0 && index < this.machine.pc.processors.length ? index : undefined;
  }

  private select(use: string, thread: string): string {
    if (use === 'c') this.stepped = this.indexOf(thread);
    else this.selected = this.indexOf(thread) ?? this.selected;
    return OK;
  }

  private writeRegister(number: string, value: string): string {
    const register = gdbRegisters(this.host.bits).at(parseInt(number, 16));
    if (!register?.write || value.length !== 2 * register.size) return ERROR;
    register.write(this.cpu.state, Buffer.concat([Buffer.from(value, 'hex')], 8).readBigUInt64LE());
    this.journal.abandon('GDB has changed a register');
    return OK;
  }

  private readMemory(address: string, length: string): string {
    const size = Math.min(parseInt(length, 16), MAX_PACKET / 2);
    return new AddressSpace(this.cpu).read(BigInt(`0x${address}`), size).toString('hex') || ERROR;
  }

  private writeMemory(address: string, bytes: string): string {
    if (!new AddressSpace(this.cpu).write(BigInt(`0x${address}`), Buffer.from(bytes, 'hex'))) return ERROR;
    this.journal.abandon('GDB has changed memory');
    return OK;
  }

  private changePoint([action, type, at, size]: string[]): string {
    const kind = POINT_KINDS[Number(type)];
    const [address, length] = [BigInt(`0x${at}`), kind === 'execute' ? 1 : parseInt(size, 16)];
    const others = this.points.filter((old) => old.kind !== kind || old.address !== address || old.length !== length);
    this.points = action === 'Z' ? [...others, { kind, address, length }] : others;
    return OK;
  }

  /** A machine that has ended other than by a power-off or a successful exit stays to be looked at, until it is resumed once more. */
  private async forward(goal: Goal): Promise<string> {
    const { pc } = this.machine;
    const hadEnded = pc.stopped !== undefined;
    const pause = await this.runTo(goal);
    const { stopped } = pc;
    if (!stopped) return pause ? this.pauseReply(pause) : this.stopReply(Signal.Interrupt, this.cpu);
    const status = stopped.outcome === 'exit' ? stopped.exitStatus : undefined;
    if (hadEnded || stopped.outcome === 'poweroff' || (status !== undefined && status === this.host.successExitCode)) {
      this.detach();
      if (hadEnded && status === undefined) return `X${Signal.Kill}`;
      return `W${((status ?? 0) & 0xff).toString(16).padStart(2, '0')}`;
    }
    if (status !== undefined) {
      this.say(`The guest has exited with status ${status}, a failure. Continue once more for the verdict.`);
      return this.stopReply(Signal.Abort, pc.running);
    }
    this.say(`The run has ended: ${stopped.outcome}. Continue once more for the verdict.`);
    const dead = pc.processors.find(({ activity }) => activity === Activity.Shutdown);
    return this.stopReply(dead ? Signal.Fault : Signal.Trap, dead ?? this.cpu);
  }

  /** The past is a new machine that has gone through less of the journal. Finding the last hit takes a run of its own. */
  private async backward(isStep: boolean): Promise<string> {
    const { journal, debuggee: present } = this;
    const now = this.machine.instructions;
    if (journal.obstacle) return this.refuseReplay(journal.obstacle);
    if (!isStep && !(await this.replayTo(now))) return this.returnTo(present);
    const hit = isStep ? undefined : this.debuggee.lastHit;
    const target = isStep ? now - 1 : (hit?.position ?? -1);
    if (!(await this.replayTo(Math.max(0, target)))) return this.returnTo(present);
    const { pause = { cpu: this.machine.pc.processors[0], position: 0 } } = this.debuggee;
    if (target < 0) return this.stopReply(Signal.Trap, pause.cpu, 'replaylog:begin;');
    return this.pauseReply({ ...pause, point: hit?.point });
  }

  /** Returns whether it got there. */
  private async replayTo(position: number): Promise<boolean> {
    const debuggee = (this.debuggee = new Debuggee(this.host.start(), this.journal));
    const hasArrived = () => debuggee.pause !== undefined || !debuggee.isReplaying;
    debuggee.resume(this.points, { position });
    await this.host.run(debuggee, hasArrived);
    return hasArrived() && !debuggee.hasDiverged;
  }

  /** After a replay that GDB interrupted, or that failed. */
  private returnTo(present: Debuggee): string {
    const { hasDiverged } = this.debuggee;
    this.debuggee = present;
    return hasDiverged ? this.refuseReplay(DIVERGED) : this.stopReply(Signal.Interrupt, this.cpu);
  }

  private refuseReplay(obstacle: string): string {
    this.say(`This run cannot be replayed: ${obstacle}.`);
    return ERROR;
  }

  private async runTo(goal: Goal): Promise<Pause | undefined> {
    const { debuggee } = this;
    const wasReplaying = debuggee.isReplaying;
    debuggee.resume(this.points, goal);
    await this.host.run(debuggee, () => debuggee.pause !== undefined);
    if (wasReplaying && this.journal.obstacle === DIVERGED) this.say(`This is a new run: ${DIVERGED}.`);
    return debuggee.pause;
  }

  private pauseReply({ cpu, point }: Pause): string {
    const reason =
      point && (point.kind === 'execute' ? 'swbreak:;' : `${STOP_REASONS[point.kind]}:${point.address.toString(16)};`);
    return this.stopReply(Signal.Trap, cpu, reason);
  }

  private stopReply(signal: string, cpu: Cpu, reason = ''): string {
    this.selected = cpu.apic.id;
    return `T${signal}thread:${threadOf(cpu)};${reason}`;
  }

  private say(text: string): void {
    this.host.send(`O${Buffer.from(`${text}\n`).toString('hex')}`);
  }
}

function threadOf({ apic }: Cpu): string {
  return (apic.id + 1).toString(16);
}
