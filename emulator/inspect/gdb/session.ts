import { Activity } from '../../x86/architecture';
import type { Finding } from '../../core/finding';
import { u64 } from '../../../formats/struct';
import type { Cpu } from '../../x86/cpu';
import type { Machine } from '../../machine/machine';
import { AddressSpace } from '../address-space';
import type { Goal, Pause, Point } from '../debuggee';
import { Timeline, type TimelineHost } from '../timeline';
import { concat, hexBytes, hexText, utf8Bytes } from '../../../formats/bytes';
import { MAX_PACKET } from './packets';
import { encodeRegister, gdbRegisters, targetDescription } from './registers';

export interface GdbHost extends TimelineHost {
  /** Of the kernel, which decides the registers that GDB expects. */
  readonly bits: 32 | 64;
  /** Any other exit is a failure. */
  readonly successExitCode?: number;
  send(packet: string): void;
  /** Whether a finding stops the machine. */
  heeds?(finding: Finding): boolean;
  /** Words findings that have just been made, and at the end of the run those that only then can be. */
  explain?(machine: Machine, findings: readonly Finding[]): Promise<string>;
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
  private readonly timeline: Timeline;
  private points: Point[] = [];
  /** The processor whose registers are read, and the one that is stepped if that is another. */
  private selected = 0;
  private stepped: number | undefined;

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
    [/^(s|S..)$/, () => this.forward({ step: this.stepped ?? this.selected })],
    [/^b([cs])$/, (how) => this.backward(how === 's')],
    [/^D/, () => this.detach()],
    [/^k$/, () => this.kill()],
  ];

  constructor(
    machine: Machine,
    private readonly host: GdbHost,
  ) {
    this.timeline = new Timeline(machine, host);
  }

  get machine(): Machine {
    return this.timeline.machine;
  }

  async handle(packet: string): Promise<void> {
    const [pattern, handler] = this.handlers.find(([pattern]) => pattern.test(packet)) ?? [];
    const reply = handler ? await handler(...(pattern?.exec(packet)?.slice(1) ?? [])) : UNSUPPORTED;
    if (reply !== undefined) this.host.send(reply);
  }

  detach(): string {
    this.isOver = true;
    this.timeline.release();
    return OK;
  }

  private kill(): undefined {
    this.detach();
    this.machine.pc.stop({ outcome: 'error', message: 'GDB killed the machine.' });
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
    if (!this.timeline.prepareChange('GDB has changed a register')) return ERROR;
    register.write(this.cpu.state, u64.get(concat([hexBytes(value)], 8), 0));
    return OK;
  }

  private readMemory(address: string, length: string): string {
    const size = Math.min(parseInt(length, 16), MAX_PACKET / 2);
    return hexText(new AddressSpace(this.cpu).read(BigInt(`0x${address}`), size)) || ERROR;
  }

  private writeMemory(address: string, bytes: string): string {
    const [space, start, written] = [new AddressSpace(this.cpu), BigInt(`0x${address}`), hexBytes(bytes)];
    if (space.read(start, written.length).length < written.length) return ERROR;
    if (!this.timeline.prepareChange('GDB has changed memory')) return ERROR;
    space.write(start, written);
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
    const hadEnded = this.machine.pc.stopped !== undefined;
    const pause = await this.timeline.forward(this.points, { ...goal, heeds: this.host.heeds });
    const { pc } = this.machine;
    const { stopped } = pc;
    const { findings } = this.timeline;
    if (!stopped && findings.length > 0) await this.explain(findings);
    if (!stopped) return pause ? this.pauseReply(pause) : this.stopReply(Signal.Interrupt, this.cpu);
    const status = stopped.outcome === 'exit' ? stopped.exitStatus : undefined;
    if (hadEnded || stopped.outcome === 'poweroff' || (status !== undefined && status === this.host.successExitCode)) {
      this.detach();
      if (hadEnded && status === undefined) return `X${Signal.Kill}`;
      return `W${((status ?? 0) & 0xff).toString(16).padStart(2, '0')}`;
    }
    await this.explain(findings);
    if (status !== undefined) {
      this.say(`The guest has exited with status ${status}, a failure. Continue once more for the verdict.`);
      return this.stopReply(Signal.Abort, pc.running);
    }
    this.say(`The run has ended: ${stopped.outcome}. Continue once more for the verdict.`);
    const dead = pc.processors.find(({ activity }) => activity === Activity.Shutdown);
    return this.stopReply(dead ? Signal.Fault : Signal.Trap, dead ?? this.cpu);
  }

  private async explain(findings: readonly Finding[]): Promise<void> {
    const text = await this.host.explain?.(this.machine, findings);
    for (const line of text ? text.trimEnd().split('\n') : []) this.say(line);
  }

  private async backward(isStep: boolean): Promise<string> {
    const { pause, isAtStart, obstacle } = await this.timeline.backward(this.points, isStep);
    if (obstacle) return this.refuse(`This run cannot be replayed: ${obstacle}.`);
    if (!pause) return this.stopReply(Signal.Interrupt, this.cpu);
    return isAtStart ? this.stopReply(Signal.Trap, pause.cpu, 'replaylog:begin;') : this.pauseReply(pause);
  }

  private refuse(reason: string): string {
    this.say(reason);
    return ERROR;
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
    this.host.send(`O${hexText(utf8Bytes(`${text}\n`))}`);
  }
}

function threadOf({ apic }: Cpu): string {
  return (apic.id + 1).toString(16);
}
