import { indexOfBytes, latin1Bytes } from '../../formats/bytes';
import { Activity, Flag, Reg } from '../x86/architecture';
import type { Cpu } from '../x86/cpu';
import type { Fault } from '../x86/fault';
import { type CpuContext, contextOf, type Exception, mayBeHandling } from '../x86/system/exception-log';
import { AddressSpace } from './address-space';
import { decodeAt } from './frame-layout';
import { type LayoutFinder, siteOf, type StackFrame, unwind } from './unwind';
import { PAGE_SIZE } from '../core/layout';
import type { Pc } from '../boards/pc';
import type { Machine } from '../machine/machine';
import type { Wait } from '../machine/waiting/wait';
import { type Elf, findSection, sectionBytes, SectionFlag } from '../../formats/elf';
import { KernelSymbols } from './kernel/kernel-symbols';
import { type LimineState, readLimineState } from './kernel/limine-state';
import { findRunning } from './kernel/running-kernel';
import { isPanicName } from '../../formats/symbol-names';

/** A processor at one moment, and the calls that led there. */
export interface Moment {
  readonly context: CpuContext;
  readonly space: AddressSpace;
  readonly frames: StackFrame[];
}

/** What went wrong first: a fault, or something else that arrived on an exception's vector. */
export interface Incident extends Moment {
  readonly faults: readonly Fault[];
  /** Nothing if no handler could run. */
  readonly handled?: Exception;
}

export interface ExaminedProcessor {
  readonly cpu: Cpu;
  readonly now: Moment;
  readonly incident?: Incident;
  /** A fault that no IRET has returned from, though the processor has left its handler. */
  readonly unfinished?: Incident;
  /** Whether it is in `for (;;) {}` or after HLT. */
  readonly isHalted: boolean;
  /** Whether the incident's handler returns without curing it, again and again. */
  readonly isFaulting: boolean;
  /** The outermost of the frames that belong to a panic function, or -1. */
  readonly panicFrame: number;
  /** It wrote to the exit port. */
  readonly hasExited: boolean;
}

/** A machine after its run. */
export interface Scene {
  readonly pc: Pc;
  readonly symbols?: KernelSymbols;
  readonly limine: LimineState;
  /** The one that tells most comes first. */
  readonly processors: ExaminedProcessor[];
  /** Whether a rest here is a failure. */
  readonly isPanic: boolean;
  /** The calls that have led a processor to its current instruction. It may be one of a replay. */
  callsOf(cpu: Cpu): StackFrame[];
}

interface KnownFunctions {
  readonly symbols?: KernelSymbols;
  readonly declared?: LayoutFinder;
}

const HLT = 0xf4;
/** With the port in the instruction, and in DX. */
const OUT_LENGTHS = [2n, 1n];
const anchorWords = 64;
/** A fault that has come back this often at one instruction, the last time a moment ago, is not being cured. */
const endlessFault = { repeats: 1000, nanoseconds: 10_000_000 };

export async function examine({ pc, currentWaits: waits }: Machine, elf: Elf | undefined): Promise<Scene> {
  const { cpus, space, anchors } = survey(pc, waits);
  const symbols = elf && new KernelSymbols(elf, space, anchors);
  const hasCallFrames = symbols && ['.eh_frame', '.debug_frame'].some((name) => findSection(symbols.elf, name));
  const declared = hasCallFrames ? (await import('./kernel/declared-frames')).declaredFrames(symbols) : undefined;
  const code = { symbols, declared };
  const processors = await Promise.all(
    cpus.map((cpu) => withInlinedPanic(examineProcessor(pc, cpu, code, waits.get(cpu)), symbols)),
  );
  processors.sort((a, b) => interestOf(b) - interestOf(a));
  const limine = symbols ? readLimineState(space, symbols) : {};
  const isPanic = limine.refusedRevision !== undefined || processors.some((one) => one.incident || one.panicFrame >= 0);
  const callsOf = (cpu: Cpu) =>
    momentOf(cpu, code, contextOf(cpu.state), () => ({ address: cpu.instructionAddress, kind: 'running' })).frames;
  return { pc, symbols, limine, processors, isPanic, callsOf };
}

/** Which of an image's files the machine has been running. */
export function runningAmong({ pc }: Machine, files: { elf?: Elf }[]): Elf | undefined {
  const { space, anchors } = survey(pc);
  return findRunning(
    files.flatMap(({ elf }) => elf ?? []),
    space,
    anchors,
  );
}

/** The symbols of that file, where it lies. Nothing before it has been loaded. */
export function symbolsAmong({ pc }: Machine, files: readonly Elf[]): KernelSymbols | undefined {
  const { space, anchors } = survey(pc);
  const elf = findRunning([...files], space, anchors);
  return elf && new KernelSymbols(elf, space, anchors);
}

function survey(pc: Pc, waits?: ReadonlyMap<Cpu, Wait>) {
  const started = pc.processors.filter(
    (cpu) => cpu.activity !== Activity.WaitingForStartup && !waits?.get(cpu)?.isParked,
  );
  const cpus = started.length > 0 ? started : [pc.processors[0]];
  const space = spaceOf(cpus[0], contextOf(cpus[0].state));
  return { cpus, space, anchors: cpus.flatMap((cpu) => anchorsOf(cpu, space)) };
}

function momentOf(
  cpu: Cpu,
  { symbols, declared }: KnownFunctions,
  context: CpuContext,
  firstIn: (space: AddressSpace) => StackFrame,
): Moment {
  const space = spaceOf(cpu, context);
  const functionAt = (address: bigint) => symbols?.functionAt(address);
  let frames: StackFrame[] | undefined;
  return {
    context,
    space,
    // Without symbols they take long to find, and a run that passes seldom needs them.
    get frames() {
      if (frames) return frames;
      const all = unwind(space, context, firstIn(space), functionAt, { declared });
      // What called the kernel is the loader's business.
      const last = all.findLastIndex((frame) => symbols?.holds(siteOf(frame)));
      return (frames = last < 0 ? all : all.slice(0, last + 1));
    },
  };
}

function examineProcessor(pc: Pc, cpu: Cpu, code: KnownFunctions, wait: Wait | undefined): ExaminedProcessor {
  const { symbols } = code;
  const context = contextOf(cpu.state);
  const hasExited = pc.stopped?.outcome === 'exit' && cpu === pc.running;
  const now = momentOf(cpu, code, context, (space) =>
    hasExited
      ? { address: outBefore(space, context), kind: 'running' }
      : frameAt(
          context,
          cpu.monitor.isWaiting || (cpu.activity === Activity.Halted && space.read(context.address - 1n, 1)[0] === HLT),
        ),
  );
  const isInPanic = (frame: StackFrame) => isPanicName(symbols?.functionAt(siteOf(frame))?.name ?? '');
  const panicFrame = symbols ? now.frames.findLastIndex(isInPanic) : -1;
  const isFaulting = keepsFaulting(cpu, wait);
  const handled = handledException(cpu, now) ?? (isFaulting ? cpu.exceptions.last : undefined);
  const incidentOf = (exception: Exception): Incident => ({
    ...momentOf(cpu, code, exception.interrupted, () => frameAt(exception.interrupted, exception.isSoftware)),
    faults: exception.faults,
    handled: exception,
  });
  const shutdown = cpu.activity === Activity.Shutdown ? { ...now, faults: cpu.faults } : undefined;
  const incident = handled ? incidentOf(handled) : shutdown;
  const { open } = cpu.exceptions;
  const unfinished = !incident && open?.faults.length && isIntact(open, now) ? incidentOf(open) : undefined;
  const isHalted = cpu.activity === Activity.Halted || Boolean(wait?.isEmpty);
  return { cpu, now, incident, unfinished, panicFrame, isHalted, isFaulting, hasExited };
}

function frameAt({ address }: CpuContext, isPast: boolean): StackFrame {
  return { address, kind: isPast ? 'calling' : 'running' };
}

/** The processor stops after the OUT that ends a run, where another function may start. */
function outBefore(space: AddressSpace, { address, bits }: CpuContext): bigint {
  const found = OUT_LENGTHS.map((length) => decodeAt(space, bits, BigInt.asUintN(64, address - length))).find(
    (candidate) => candidate?.next === address && candidate.form.mnemonic === 'Out',
  );
  return found?.ip ?? address;
}

async function withInlinedPanic(
  processor: ExaminedProcessor,
  symbols: KernelSymbols | undefined,
): Promise<ExaminedProcessor> {
  if (!symbols || processor.panicFrame >= 0 || !mayNamePanic(symbols.elf)) return processor;
  const { findInlinedPanic } = await import('./inlined-panic');
  return { ...processor, panicFrame: findInlinedPanic(symbols, processor.now) };
}

/** Most runs that pass need not read the debug information. A short name may lie in its entry. */
function mayNamePanic(elf: Elf): boolean {
  return ['.debug_str', '.debug_info'].some((name) => {
    const section = findSection(elf, name);
    if (!section) return false;
    const bytes = sectionBytes(elf, section);
    return (
      section.flags & SectionFlag.Compressed ||
      ['anic', 'PANIC', 'abort', 'assert_fail'].some((part) => indexOfBytes(bytes, latin1Bytes(part)) >= 0)
    );
  });
}

/** The first of the exceptions whose handlers are running. */
function handledException(cpu: Cpu, now: Moment): Exception | undefined {
  const { open } = cpu.exceptions;
  if (!open || !mayBeHandling(open, now.context) || !isIntact(open, now)) return undefined;
  // A kernel that has ended the process waits for other work wherever it is.
  const goesOn = open.interrupted.cpl === 3 && cpu.activity !== Activity.Shutdown && now.context.rflags & Flag.IF;
  if (goesOn) return undefined;
  return open.within && isIntact(open.within, now) ? open.within : open;
}

/** An exception whose frame has been overwritten was left without IRET. */
function isIntact({ frame, returnAddress }: Exception, { space }: Moment): boolean {
  return space.word(frame, space.cpu.state.isLongMode ? 8 : 4) === returnAddress;
}

function keepsFaulting({ activity, exceptions: { last }, board }: Cpu, wait: Wait | undefined): boolean {
  if (!last || last.faults.length === 0 || activity !== Activity.Running) return false;
  return (
    wait?.loop.faults ??
    (last.repeats >= endlessFault.repeats && board.clock.now - last.time < endlessFault.nanoseconds)
  );
}

/** Page tables that have lost the kernel must not hide it from its diagnosis. */
function spaceOf(cpu: Cpu, { cr3, address, registers }: CpuContext): AddressSpace {
  const [space, previous] = [cr3, cpu.previousCr3.value].map((tables) => new AddressSpace(cpu, tables));
  const needed = [address, registers[Reg.RSP]];
  const hasLost =
    address >= PAGE_SIZE && needed.every((at) => previous.maps(at)) && !needed.every((at) => space.maps(at));
  return hasLost ? new AddressSpace(cpu, cr3, previous) : space;
}

function anchorsOf({ state, exceptions }: Cpu, space: AddressSpace): bigint[] {
  const stack = Array.from({ length: anchorWords }, (_, index) =>
    space.word(state.register(Reg.RSP) + BigInt(8 * index)),
  );
  return [state.codeAddress, exceptions.open?.interrupted.address, ...stack].filter((word) => word !== undefined);
}

function interestOf({ cpu, incident, panicFrame, isHalted, hasExited }: ExaminedProcessor): number {
  const signs = [cpu.activity === Activity.Shutdown, incident, panicFrame >= 0, hasExited, !isHalted];
  return signs.reduce<number>((rank, sign) => 2 * rank + Number(Boolean(sign)), 0);
}
