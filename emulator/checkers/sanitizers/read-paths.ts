import { FlowControl, Register } from 'iced-x86';
import { AddressSpace } from '../../inspect/address-space';
import { decodeAt } from '../../inspect/frame-layout';
import type { Cpu } from '../../x86/cpu';
import type { Instruction } from '../../x86/decoding/decoder';
import { contextOf } from '../../x86/system/exception-log';

/** What the code after a read is for. */

const MOST_INSTRUCTIONS = 64;
const STACK = [Register.RSP, Register.RBP, Register.ESP, Register.EBP];

/** Whether the store follows from the read whatever was read, or only after a test. Nothing if it is in another function or round. */
export function wayTo(cpu: Cpu, read: bigint, store: bigint): 'straight' | 'tested' | undefined {
  const isTest = ({ form }: Instruction) => form.flow === FlowControl.ConditionalBranch;
  if (reachable(cpu, read, isTest).has(store)) return 'straight';
  return store > read && reachable(cpu, read, () => false).has(store) ? 'tested' : undefined;
}

/** Whether the read can lead into a loop that stores nothing. */
export function waits(cpu: Cpu, read: bigint): boolean {
  const graph = reachable(cpu, read, storesBeyondStack);
  // What is left without its dead ends is loops.
  for (let size = Infinity; graph.size < size;) {
    size = graph.size;
    for (const [address, successors] of graph) if (!successors.some((next) => graph.has(next))) graph.delete(address);
  }
  return graph.size > 0;
}

export function storesConstant(cpu: Cpu, store: bigint): boolean {
  return instructionAt(cpu, store)?.operands.at(1)?.kind === 'immediate';
}

function storesBeyondStack({ form, operands: [target] }: Instruction): boolean {
  const stores = /^(Mov|Add|Sub|Inc|Dec|And|Or|Xor|Stos)/.test(form.mnemonic);
  return stores && target.kind === 'memory' && !STACK.includes(target.base);
}

/** Each instruction with those that can come next. A call is taken to return. */
function reachable(cpu: Cpu, start: bigint, ends: (instruction: Instruction) => boolean): Map<bigint, bigint[]> {
  const graph = new Map<bigint, bigint[]>([[start, []]]);
  for (const [address, successors] of graph) {
    const instruction = graph.size < MOST_INSTRUCTIONS ? instructionAt(cpu, address) : undefined;
    if (!instruction || ends(instruction)) continue;
    successors.push(...successorsOf(instruction));
    for (const next of successors) if (!graph.has(next)) graph.set(next, []);
  }
  return graph;
}

function successorsOf({ form: { flow }, next, target = next }: Instruction): bigint[] {
  if (flow === FlowControl.UnconditionalBranch) return [target];
  if (flow === FlowControl.ConditionalBranch) return [next, target];
  return [FlowControl.Next, FlowControl.Call, FlowControl.IndirectCall].includes(flow) ? [next] : [];
}

function instructionAt(cpu: Cpu, address: bigint): Instruction | undefined {
  return decodeAt(new AddressSpace(cpu), contextOf(cpu.state).bits, address);
}
