import { unacknowledged } from '../interrupts/missing-eoi';
import { type Finding, placeAt } from '../../core/finding';
import { placeOf, type ReportedFrame } from '../../inspect/kernel/reported-frame';
import { hex } from '../../../messages/hex';
import { Activity, Flag, Reg } from '../../x86/architecture';
import type { Cpu } from '../../x86/cpu';
import type { Fault } from '../../x86/fault';
import { disassemble, MAX_INSTRUCTION_LENGTH } from '../../x86/decoding/decoder';
import { PageBit, PageFaultBit } from '../../x86/paging/page-bits';
import { siteOf } from '../../inspect/unwind';
import { vectorName } from '../../inspect/vector-names';
import type { Polled, Stop } from '../../boards/pc';
import type { Symbolizer } from '../../inspect/kernel/symbolizer';
import { badReturnOf, explainReturn } from './bad-return';
import { explainIncident, isFetchOf } from './causes';
import type { Diagnosis, ReportedFault } from './diagnosis';
import { likelyMistake, truncatedGate, whyInterruptsAreOff } from './hints';
import type { Incident, Moment, ExaminedProcessor, Scene } from '../../inspect/scene';
import { isPanicName } from '../../../formats/symbol-names';

/** The language's own library is where a bad pointer is used, and never where it comes from. */
const libraryName = /^<?(core|alloc|compiler_builtins)::/;

/** How the guest or the host has ended the run. */
export interface RunOutcome {
  outcome: Stop['outcome'] | 'matched';
  message?: string;
  waitsFor?: Polled;
}

export function diagnose(
  scene: Scene,
  ending: RunOutcome,
  symbolizer: Symbolizer,
): Omit<Diagnosis, 'summary'> & { cause: string; symptom?: Finding } {
  const [processor, ...others] = scene.processors;
  const { cpu, now, incident } = processor;
  // What writes to a port is a wrapper that was inlined, so an exit belongs to the real function.
  const whereIs = ({ now: { frames }, hasExited }: ExaminedProcessor) =>
    where(fromGuilty(symbolizer.describe(frames[0]).slice(hasExited ? -1 : 0))[0]);
  const badReturn = incident && badReturnOf(scene, incident);
  // A bad RET has lost the way to its callers, and is the real function's even where its line is an inlined one's.
  const backtrace =
    badReturn === undefined
      ? fromGuilty(symbolizer.backtrace(incident ? framesOf(scene, incident) : now.frames))
      : symbolizer.describe({ address: badReturn, kind: 'running' }).slice(-1);

  const place = processor.hasExited ? whereIs(processor) : where(backtrace[0]);
  const doing = activity(processor, ending, place);
  const symptom = incident
    ? incidentOf(scene, incident, where(backtrace[0]), badReturn)
    : (panicOf(scene, processor, symbolizer) ?? hangOf(processor, ending, doing));
  const sentences = incident
    ? [
        symptom?.message,
        badReturn === undefined ? likelyMistake(incident) : explainReturn(scene.symbols, incident, badReturn),
        truncatedGate(scene, processor) ?? aftermath(processor, ending, whereIs(processor)),
      ]
    : [refusal(scene), ending.message, symptom?.message ?? doing];
  const notes = others.map((other) => `Processor ${other.cpu.apic.id} ${verbOf(other)} ${whereIs(other)}.`);
  if (symbolizer.problem) notes.push(symbolizer.problem);
  if (!scene.symbols?.hasNames)
    notes.push('For names and lines, give the kernel as an ELF file: osdev run --symbols FILE.');
  const isStuck = !incident && ['timeout', 'halt', 'idle'].includes(ending.outcome);
  const faults = new Set([...(incident?.faults ?? []), ...(cpu.activity === Activity.Shutdown ? cpu.faults : [])]);
  return {
    cause: [...sentences, isStuck && whyInterruptsAreOff(processor), isStuck && unacknowledged(scene)?.message]
      .filter(Boolean)
      .join(' '),
    symptom,
    faults: [...faults].map(reportFault),
    backtrace,
    processor: cpu.apic.id,
    instruction: instructionOf(
      incident ?? now,
      incident ? (badReturn ?? incident.context.address) : siteOf(now.frames[0]),
    ),
    registers: registersOf(cpu, incident ?? now),
    pageWalk: incident && pageWalkOf(incident),
    notes: notes.length > 0 ? notes : undefined,
  };
}

/** After a jump to nowhere, the guilty function is the one that called. */
function framesOf({ symbols }: Scene, { frames, faults, context: { address } }: Incident): Incident['frames'] {
  const isAstray = faults.at(0)?.address === address && !symbols?.functionAt(address);
  return isAstray && frames.length > 1 ? frames.slice(1) : frames;
}

function fromGuilty(frames: ReportedFrame[]): ReportedFrame[] {
  return frames.slice(
    Math.max(
      0,
      frames.findIndex(({ symbol = '' }) => !libraryName.test(symbol)),
    ),
  );
}

function where(frame: ReportedFrame): string {
  const place = placeOf(frame);
  return `${frame.symbol ? `in ${frame.symbol}` : `at ${frame.address}`}${place ? ` (${place})` : ''}`;
}

function verbOf({ isHalted }: ExaminedProcessor): string {
  return isHalted ? 'is halted' : 'runs';
}

/** What became of a handler that did run. */
function aftermath(
  { cpu, incident, isHalted, isFaulting }: ExaminedProcessor,
  { outcome }: RunOutcome,
  place: string,
): string | undefined {
  const handled = incident?.handled;
  if (!handled) return undefined;
  const handler = `The handler of the ${vectorName(handled.vector)}`;
  if (cpu.activity === Activity.Shutdown) return `${handler} faulted in turn, ${place}: ${cpu.faults[0].reason}.`;
  if (isFaulting) return `${handler} returns without fixing the cause, so the fault repeats for ever.`;
  return `${handler} ${outcome === 'timeout' ? 'is still running' : isHalted ? 'halted' : outcome === 'panic' ? 'waits' : 'ended the run'} ${place}.`;
}

function refusal({ limine: { refusedRevision } }: Scene): string | undefined {
  if (refusedRevision === undefined) return undefined;
  return `The bootloader refused base revision ${refusedRevision}: ask for an older one, or use a newer Limine.`;
}

function incidentOf(scene: Scene, incident: Incident, place: string, badReturn: bigint | undefined): Finding {
  const [rule, message] = explainIncident(scene, incident.space.cpu, incident, place, badReturn);
  const at = badReturn === undefined ? { calls: framesOf(scene, incident) } : placeAt(badReturn);
  return { rule, message, at, position: incident.handled?.position };
}

function panicOf(
  { symbols }: Scene,
  { now, panicFrame }: ExaminedProcessor,
  symbolizer: Symbolizer,
): Finding | undefined {
  if (panicFrame < 0) return undefined;
  const calls = now.frames.slice(panicFrame);
  const inlined = symbolizer.describe(calls[0]);
  const isReal = isPanicName(symbols?.functionAt(siteOf(calls[0]))?.name ?? '');
  const panic = isReal ? inlined.length - 1 : inlined.findLastIndex(({ symbol = '' }) => isPanicName(symbol));
  const caller = fromGuilty([...inlined.slice(panic + 1), ...symbolizer.backtrace(calls.slice(1))]).at(0);
  const message = `The kernel panicked${caller ? ` ${where(caller)}` : ''}, by a call to ${inlined[panic]?.symbol}.`;
  return { rule: 'panic', message, at: { calls, outward: panic + 1 } };
}

/** A run that has only used up its time may need more. */
function hangOf({ now }: ExaminedProcessor, { waitsFor }: RunOutcome, message: string): Finding | undefined {
  return waitsFor && waitsFor !== 'key' ? { rule: 'hang', message, at: { calls: now.frames } } : undefined;
}

/** What a processor that met no fault was doing. */
function activity({ now, isHalted }: ExaminedProcessor, { outcome }: RunOutcome, place: string): string {
  const interrupts = now.context.rflags & Flag.IF ? '' : ', with interrupts off';
  if (outcome === 'timeout')
    return isHalted ? `It waits for an interrupt ${place}.` : `It spins ${place}${interrupts}.`;
  return `It ${isHalted || outcome === 'idle' ? 'rests' : 'was last'} ${place}.`;
}

function reportFault({ vector, errorCode, address, rip, reason }: Fault): ReportedFault {
  return {
    vector,
    errorCode: errorCode ?? null,
    address: address === undefined ? undefined : hex(address),
    rip: hex(rip),
    name: vectorName(vector),
    reason,
  };
}

function instructionOf({ space, context: { bits } }: Moment, address: bigint): Diagnosis['instruction'] {
  const bytes = space.read(address, MAX_INSTRUCTION_LENGTH);
  return bytes.length > 0
    ? { address: hex(address), text: disassemble(space.cpu.model, bits, bytes, address).text }
    : undefined;
}

function registersOf({ state }: Cpu, { context }: Moment): Record<string, string> {
  const { registers, bits, address, rflags, cr3 } = context;
  const general = [...registers.subarray(0, bits === 64 ? undefined : Reg.R8)].map((value, index) => [
    Reg[index].toLowerCase(),
    value,
  ]);
  const system = { rip: address, rflags, cr0: state.cr0 >>> 0, cr2: state.cr2, cr3, cr4: state.cr4, efer: state.efer };
  const all = [...general, ...Object.entries(system)] as [string, number | bigint][];
  return Object.fromEntries(all.map(([name, value]) => [name, hex(value)]));
}

function pageWalkOf(incident: Incident): Diagnosis['pageWalk'] {
  const { address, errorCode = 0, reason } = incident.faults.at(0) ?? {};
  if (address === undefined) return undefined;
  const { steps } = incident.space.walk(address);
  const refuses = (bits: number) =>
    !(bits & PageBit.Present) ||
    (errorCode & PageFaultBit.Reserved
      ? false
      : (errorCode & PageFaultBit.User && !(bits & PageBit.User)) ||
        (errorCode & PageFaultBit.Write && !(bits & PageBit.Writable)) ||
        (isFetchOf(incident, address) && bits & PageBit.NoExecute));
  // The top entries of PAE paging hold no permissions.
  const isPaePointer = (index: number) => index === 0 && steps[0].table === 'PDPT';
  const found = steps.findIndex(({ bits }, index) => !isPaePointer(index) && refuses(bits));
  const refuser = found < 0 || !(errorCode & PageFaultBit.Present) ? steps.length - 1 : found;
  return steps.map(({ table, index, entry }, level) => ({
    table,
    index,
    entry: hex(entry),
    refusal: level === refuser ? reason : undefined,
  }));
}
