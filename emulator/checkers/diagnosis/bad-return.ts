import { FlowControl } from 'iced-x86';
import type { CpuContext } from '../../x86/system/exception-log';
import type { AddressSpace } from '../../inspect/address-space';
import { callBefore, changesStacks, decodeAt, growthOf } from '../../inspect/frame-layout';
import type { KernelSymbols } from '../../inspect/kernel/kernel-symbols';
import type { Incident, Scene } from '../../inspect/scene';
import { plainName } from '../../../formats/symbol-names';

/** Memory that holds no code may still run for a while: zeros are an ADD. */
const longestStray = 1n << 20n;
const maxInstructions = 200;

/** The address of the RET that went wrong, if one did: it faulted itself, or led to where there is no code. */
export function badReturnOf({ symbols }: Scene, { context, space, faults }: Incident): bigint | undefined {
  const fault = faults.at(0);
  if (!fault || fault.interrupt !== undefined) return undefined;
  if (fault.address === undefined && isReturn(space, context, context.address)) return context.address;
  const { from, to } = context.lastReturn;
  if (!isReturn(space, context, from)) return undefined;
  // A return address that a CALL left is sound, even if its page has just been lost with a change of CR3.
  if (context.address === to && fault.address === to) return callBefore(space, context.bits, to) ? undefined : from;
  const hasStrayed = context.cpl === 0 && context.address >= to && context.address - to < longestStray;
  const isCode = (address: bigint) => symbols?.functionAt(address) !== undefined;
  // Code without symbols, such as the firmware's, gets back from a call into the kernel by such a RET.
  return hasStrayed && isCode(from) && !isCode(to) && !isCode(context.address) && !callBefore(space, context.bits, to)
    ? from
    : undefined;
}

/** Why the RET at `address` found no return address. */
export function explainReturn(symbols: KernelSymbols | undefined, incident: Incident, address: bigint): string {
  const { space, context } = incident;
  const hasRun = context.address !== address;
  const home = symbols?.functionAt(address);
  const words = home && wordsAroundSwitch(space, context.bits, home.start, address);
  if (words) {
    const start = `${plainName(home.name)} switches stacks`;
    const { pushed, popped } = words;
    return pushed === popped
      ? `${start}, and the new one had no return address after the ${popped} words that it pops. A new task's stack must be laid out to match.`
      : `${start}: it pushes ${pushed} words and pops ${popped}, so its RET takes the wrong word for the return address.`;
  }
  return hasRun && context.lastReturn.to === 0n
    ? `A loader leaves that address for the kernel's entry, which must never return, not even by a tail call. Or else the stack was overwritten.`
    : 'The return address was overwritten, as by a buffer overflow, or the stack is out of balance.';
}

/** What straight code pushes before it loads another stack pointer, and pops from there to its RET. */
function wordsAroundSwitch(space: AddressSpace, bits: number, start: bigint, end: bigint) {
  let pushed: number | undefined;
  let depth = 0;
  for (let at = start, count = 0; at !== end; count++) {
    const instruction = decodeAt(space, bits, at);
    if (!instruction || at > end || count > maxInstructions) return undefined;
    if (changesStacks(instruction)) [pushed, depth] = [pushed ?? depth, 0];
    else if (instruction.form.flow === FlowControl.Next) depth += growthOf(instruction) / (bits / 8);
    at = instruction.next;
  }
  return pushed === undefined ? undefined : { pushed, popped: 0 - depth };
}

function isReturn(space: AddressSpace, { bits }: CpuContext, address: bigint): boolean {
  return decodeAt(space, bits, address)?.form.mnemonic === 'Ret';
}
