import { Activity } from '../../x86/architecture';
import type { Finding } from '../../core/finding';
import { type Elf, ElfType } from '../../../formats/elf';
import { harmlessWord } from '../../../messages/guest-text';
import { OsdevError } from '../../../messages/osdev-error';
import { Fault } from '../../x86/fault';
import type { Cpu } from '../../x86/cpu';
import type { Machine } from '../../machine/machine';
import { AddressSpace, PhysicalSpace } from '../address-space';
import type { Goal, Pause, Point } from '../debuggee';
import { Timeline, type TimelineHost } from '../timeline';
import { hexBytes, hexText, utf8Bytes, utf8Text } from '../../../formats/bytes';
import { MAX_PACKET } from './packets';
import { lookingCommands, type MonitorCommand, type MonitorCommands } from '../monitor/commands';
import { answer } from '../monitor/dispatch';
import type { ReportedFinding } from '../reported-finding';
import { symbolsAmong } from '../scene';
import { describeInterrupt } from '../trace';
import { named } from '../views/subject';
import { describeCatches, parseCatches } from './catches';
import { decodeRegister, encodeRegister, gdbFeatures, type GdbRegister } from './registers';
import { PdbLibrary } from './pdb-library';
import { Relocation } from './relocation';
import { targetDescription } from './target-description';

export interface GdbHost extends TimelineHost {
  /** Of the kernel, which decides the registers that GDB expects. */
  readonly bits: 32 | 64;
  /** Any other exit is a failure. */
  readonly successExitCode?: number;
  /** The files that the machine may run as its kernel. */
  readonly kernels: readonly Elf[];
  /** The one of them that GDB is taken to have been given. */
  readonly debugged?: Elf;
  send(packet: string): void;
  /** As `run`, for a machine that takes no input. */
  readonly runAside: TimelineHost['run'];
  /** Whether a finding stops the machine. */
  heeds?(finding: Finding): boolean;
  /** Words findings that have just been made, and at the end of the run those that only then can be. */
  explain?(
    machine: Machine,
    findings: readonly Finding[],
  ): Promise<{ findings: ReportedFinding[]; text: string } | undefined>;
}

const Signal = { Interrupt: '02', Trap: '05', Abort: '06', Kill: '09', Fault: '0b' } as const;
/** By the numbers in Z packets. */
const POINT_KINDS: Point['kind'][] = ['execute', 'execute', 'write', 'read', 'access'];
const WATCHES: Partial<Record<Point['kind'], string>> = { write: 'watch', read: 'rwatch', access: 'awatch' };
const FEATURES = `PacketSize=${MAX_PACKET.toString(16)};qXfer:features:read+;swbreak+;ReverseStep+;ReverseContinue+`;
const [OK, ERROR, UNSUPPORTED] = ['OK', 'E01', ''];

type Handler = (...fields: string[]) => string | undefined | Promise<string>;

/** Answers the packets of GDB's remote protocol. Thread n is processor n - 1. */
export class GdbSession {
  /** Whether GDB has let go of the machine. */
  isOver = false;
  private readonly timeline: Timeline;
  private points: Point[] = [];
  private catches: Point[] = [];
  /** The one whose registers are read, and the one that is stepped if that is another. */
  processor = 0;
  private stepped: number | undefined;
  private readonly modes = { physical: false, stepirq: false };
  private readonly description: string;
  private readonly registers: readonly GdbRegister[];
  private readonly commands: MonitorCommands;
  private readonly relocation: Relocation | undefined;
  private readonly library: PdbLibrary | undefined;
  private isLldb = false;

  private readonly handlers: [RegExp, Handler][] = [
    [/^qSupported/, () => FEATURES + (this.library ? ';qXfer:libraries:read+' : '')],
    [/^qXfer:libraries:read::(\p{AHex}+),(\p{AHex}+)$/u, (at, length) => this.listLibrary(at, length)],
    [/^vFile:(\w+):(.*)$/, (operation, fields) => this.library?.serve(operation, fields.split(',')) ?? UNSUPPORTED],
    [
      /^qXfer:features:read:target\.xml:(\p{AHex}+),(\p{AHex}+)$/u,
      (at, length) => pieceOf(this.description, at, length),
    ],
    [/^qHostInfo$/, () => this.greetLldb()],
    [/^qOffsets$/, () => this.relocation?.offsets(this.machine, this.isLldb) ?? UNSUPPORTED],
    [/^qRcmd,(\p{AHex}*)$/u, (line) => this.monitor(utf8Text(hexBytes(line)).trim())],
    [/^qqemu\.PhyMemMode$/, () => String(Number(this.modes.physical))],
    [/^Qqemu\.PhyMemMode:([01])$/, (mode) => this.setMode('physical', mode === '1')],
    [/^qAttached/, () => '1'],
    [/^\?$/, () => this.stopReply(Signal.Trap, this.cpu)],
    [/^qfThreadInfo$/, () => `m${this.machine.pc.processors.map(threadOf).join()}`],
    [/^qsThreadInfo$/, () => 'l'],
    [/^qC$/, () => `QC${threadOf(this.cpu)}`],
    [/^T(\p{AHex}+)$/u, (thread) => (this.indexOf(thread) === undefined ? ERROR : OK)],
    [/^H([gc])(-?\p{AHex}+)$/u, (use, thread) => this.select(use, thread)],
    [/^g$/, () => this.registers.map((register) => encodeRegister(register, this.cpu)).join('')],
    [/^p(\p{AHex}+)$/u, (number) => this.readRegister(number)],
    [/^P(\p{AHex}+)=(\p{AHex}+)$/u, (number, value) => this.writeRegister(number, value)],
    [/^m(\p{AHex}+),(\p{AHex}+)$/u, (address, length) => this.readMemory(address, length)],
    [/^M(\p{AHex}+),\p{AHex}+:(\p{AHex}*)$/u, (address, bytes) => this.writeMemory(address, bytes)],
    [/^([Zz])([0-4]),(\p{AHex}+),(\p{AHex}{1,8})$/u, (...fields) => this.changePoint(fields)],
    [/^(c|C..)$/, () => this.forward({})],
    [/^(s|S..)$/, () => this.forward({ step: this.stepped ?? this.processor, entersInterrupts: this.modes.stepirq })],
    [/^b([cs])$/, (how) => this.backward(how === 's')],
    [/^D/, () => this.detach()],
    [/^k$/, () => this.kill()],
  ];

  constructor(
    machine: Machine,
    private readonly host: GdbHost,
  ) {
    const { debugged } = host;
    const features = gdbFeatures(host.bits, machine.pc.running.model);
    this.timeline = new Timeline(machine, {
      ...host,
      run: (moved, isDone) => host.run(moved, () => isDone() || Boolean(this.relocation?.isMisplaced)),
    });
    this.description = targetDescription(host.bits, features);
    this.registers = features.flatMap(({ registers }) => registers);
    this.relocation = debugged?.type === ElfType.Shared ? new Relocation(debugged, { run: host.runAside }) : undefined;
    this.library = debugged && PdbLibrary.of(debugged);
    // GDB chooses the processor, with `thread`.
    const { cpu: _, ...looking } = lookingCommands(this);
    this.commands = { ...looking, ...this.ownCommands() };
  }

  /** Does the slow part of its greeting, for which GDB would not wait. */
  async prepare(): Promise<void> {
    await this.relocation?.slideIn(this.machine);
  }

  kernels(): Promise<readonly Elf[]> {
    return Promise.resolve(this.host.kernels);
  }

  async findings(): Promise<ReportedFinding[] | undefined> {
    return (await this.host.explain?.(this.machine, [...this.machine.pc.findings.values()]))?.findings;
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

  private ownCommands(): MonitorCommands {
    const mode = (name: keyof typeof this.modes, help: string): MonitorCommand => ({
      help: ['on|off', help],
      run: (rest) => {
        if (!['on', 'off', ''].includes(rest)) throw new OsdevError(`${name} takes on or off.`);
        if (rest) this.setMode(name, rest === 'on');
        return [`${name} is ${this.modes[name] ? 'on' : 'off'}.`];
      },
    });
    return {
      physical: mode('physical', "treat GDB's memory addresses as physical"),
      stepirq: mode('stepirq', "let a step enter the handler of a device's interrupt"),
      catch: {
        help: ['exceptions|VECTORS|off', 'stop in the handlers of exceptions, or of vectors such as pf, 14 or 32-47'],
        run: (rest) => {
          if (rest) this.catches = rest === 'off' ? [] : [...this.catches, ...parseCatches(rest)];
          return [describeCatches(this.catches)];
        },
      },
    };
  }

  private setMode(name: keyof typeof this.modes, isOn: boolean): string {
    this.modes[name] = isOn;
    return OK;
  }

  private async monitor(line: string): Promise<string> {
    for (const lines of await answer(this.commands, line || 'help')) this.say(lines);
    return OK;
  }

  private async listLibrary(at: string, length: string): Promise<string> {
    const slide = await this.relocation?.slideIn(this.machine);
    return pieceOf((slide !== undefined && this.library?.list(slide)) || '<library-list/>', at, length);
  }

  /** Only LLDB asks this. It needs the triple where it has no file. */
  private greetLldb(): string {
    const { bits } = this.host;
    this.isLldb = true;
    const triple = hexText(utf8Bytes(`${bits === 64 ? 'x86_64' : 'i386'}-unknown-none`));
    return `triple:${triple};endian:little;ptrsize:${bits / 8};watchpoint_exceptions_received:after;`;
  }

  private kill(): undefined {
    this.detach();
    this.machine.pc.stop({ outcome: 'error', message: 'GDB killed the machine.' });
  }

  private get cpu(): Cpu {
    return this.machine.pc.processors[this.processor];
  }

  private indexOf(thread: string): number | undefined {
    const index = parseInt(thread, 16) - 1;
    return index >= 0 && index < this.machine.pc.processors.length ? index : undefined;
  }

  private select(use: string, thread: string): string {
    if (use === 'c') this.stepped = this.indexOf(thread);
    else this.processor = this.indexOf(thread) ?? this.processor;
    return OK;
  }

  private readRegister(number: string): string {
    const register = this.registers.at(parseInt(number, 16));
    return register ? encodeRegister(register, this.cpu) : ERROR;
  }

  private writeRegister(number: string, value: string): string {
    const register = this.registers.at(parseInt(number, 16));
    if (!register?.write || value.length !== register.bits / 4) return ERROR;
    if (!this.timeline.prepareChange('GDB has changed a register')) return ERROR;
    const { cpu } = this;
    const { engine } = cpu;
    const { current } = engine;
    engine.switchTo(cpu);
    try {
      register.write(cpu, decodeRegister(value));
      cpu.state.updateMode();
      return OK;
    } catch (error) {
      if (error instanceof Fault) return ERROR;
      throw error;
    } finally {
      engine.switchTo(current);
    }
  }

  private get space(): AddressSpace {
    return this.modes.physical ? new PhysicalSpace(this.cpu) : new AddressSpace(this.cpu);
  }

  private readMemory(address: string, length: string): string {
    const size = Math.min(parseInt(length, 16), MAX_PACKET / 2);
    return hexText(this.space.read(BigInt(`0x${address}`), size)) || ERROR;
  }

  private writeMemory(address: string, bytes: string): string {
    const [{ space }, start, written] = [this, BigInt(`0x${address}`), hexBytes(bytes)];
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
    const pause = await this.timeline.forward([...this.points, ...this.catches], { ...goal, heeds: this.host.heeds });
    const { pc } = this.machine;
    const { stopped } = pc;
    const { findings } = this.timeline;
    if (!stopped && findings.length > 0) await this.explain(findings);
    const correction = this.relocation?.takeCorrection();
    if (correction) this.say(correction);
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
    const { text } = (await this.host.explain?.(this.machine, findings)) ?? {};
    for (const line of text ? text.trimEnd().split('\n') : []) this.say(line);
  }

  private async backward(isStep: boolean): Promise<string> {
    const { pause, isAtStart, obstacle } = await this.timeline.backward([...this.points, ...this.catches], isStep);
    if (obstacle) return this.refuse(`This run cannot be replayed: ${obstacle}.`);
    if (!pause) return this.stopReply(Signal.Interrupt, this.cpu);
    return isAtStart ? this.stopReply(Signal.Trap, pause.cpu, 'replaylog:begin;') : this.pauseReply(pause);
  }

  private refuse(reason: string): string {
    this.say(reason);
    return ERROR;
  }

  private pauseReply({ cpu, point, caught }: Pause): string {
    const { machine } = this;
    if (caught) {
      const place = named({ symbols: symbolsAmong(machine, this.host.kernels) }, caught.address);
      this.say(harmlessWord(`Caught ${describeInterrupt(machine.pc, cpu, caught.interrupt)} at ${place}.`));
    }
    const watch = point && WATCHES[point.kind];
    const reason = watch ? `${watch}:${point.address.toString(16)};` : point?.kind === 'execute' ? 'swbreak:;' : '';
    return this.stopReply(Signal.Trap, cpu, reason);
  }

  private stopReply(signal: string, cpu: Cpu, reason = ''): string {
    this.processor = cpu.apic.id;
    return `T${signal}thread:${threadOf(cpu)};${reason}`;
  }

  private say(text: string): void {
    const bytes = utf8Bytes(`${text}\n`);
    for (let at = 0; at < bytes.length; at += MAX_PACKET / 4)
      this.host.send(`O${hexText(bytes.subarray(at, at + MAX_PACKET / 4))}`);
  }
}

function threadOf({ apic }: Cpu): string {
  return (apic.id + 1).toString(16);
}

/** The answer to a qXfer. */
function pieceOf(text: string, offset: string, length: string): string {
  const start = parseInt(offset, 16);
  const end = start + Math.min(parseInt(length, 16), MAX_PACKET / 2);
  return (end < text.length ? 'm' : 'l') + text.slice(start, end);
}
