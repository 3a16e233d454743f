import { fallsThrough } from '../x86/instructions';
import { decodeAt } from './frame-layout';
import { siteOf, type StackFrame } from './unwind';
import type { Instruction } from '../x86/decoding/decoder';
import { jumpTarget } from '../x86/compiler/discovery';
import { Symbolizer } from './kernel/symbolizer';
import type { KernelSymbols } from './kernel/kernel-symbols';
import type { Moment } from './scene';
import { isPanicName } from '../../formats/symbol-names';

const maxInstructions = 20_000;

/** The outermost frame that lies in an inlined panic function, or -1. Only the debug information knows of those. */
export function findInlinedPanic(symbols: KernelSymbols, moment: Moment): number {
  const symbolizer = new Symbolizer(symbols);
  const isInPanic = (address: bigint) => symbolizer.namesAt({ address, kind: 'running' }).some(isPanicName);
  return moment.frames.findLastIndex(
    (frame) => isInPanic(siteOf(frame)) && !isShared(codeAround(frame, symbols, moment), siteOf(frame), isInPanic),
  );
}

function codeAround(frame: StackFrame, symbols: KernelSymbols, { space, context }: Moment): Instruction[] {
  const { start = 0n, end = 0n } = symbols.functionAt(siteOf(frame)) ?? {};
  const code: Instruction[] = [];
  for (let at = start, next; at < end && code.length < maxInstructions; at = next.next) {
    if (!(next = decodeAt(space, context.bits, at))) break;
    code.push(next);
  }
  return code;
}

/**
 * A compiler may merge the end of a panic with a kernel's orderly halt, and then credits the code to either. So this
 * goes back from the site to the nearest place that a jump leads to, and asks whether other code also joins there.
 */
function isShared(code: Instruction[], site: bigint, isInPanic: (address: bigint) => boolean): boolean {
  const last = code.findLastIndex(({ ip }) => ip <= site);
  // The jump that closes a loop around HLT is no way into it.
  const end = code.findIndex((instruction, index) => index >= last && !goesOn(instruction));
  const closer = code.at(end)?.form.mnemonic === 'Jmp' ? code.at(end) : undefined;
  for (let index = last; index > 0 && isInPanic(code[index].ip); index--) {
    const jumps = code.filter((from) => from !== closer && jumpTarget(from) === code[index].ip);
    if (jumps.length === 0) continue;
    const ways = [...jumps, ...(fallsThrough(code[index - 1]) ? [code[index - 1]] : [])];
    return ways.length > 1 && !ways.every(({ ip }) => isInPanic(ip));
  }
  return false;
}

function goesOn(instruction: Instruction): boolean {
  return fallsThrough(instruction) || instruction.form.mnemonic === 'Hlt';
}
