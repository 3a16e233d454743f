import { FlowControl } from 'iced-x86';
import type { Cpu } from '../../x86/cpu';
import { peekInstruction } from '../../x86/decoding/fetch';

const MOST_INSTRUCTIONS = 64;

/** Whether the code from `start` on comes to a conditional branch, before it returns or comes round. */
export function leadsToCondition(cpu: Cpu, start: bigint): boolean {
  const seen = new Set<bigint>();
  for (let ip: bigint | undefined = start; ip !== undefined && !seen.has(ip) && seen.size < MOST_INSTRUCTIONS;) {
    seen.add(ip);
    const instruction = peekInstruction(cpu, ip);
    if (instruction?.form.flow === FlowControl.ConditionalBranch) return true;
    ip = instruction?.form.flow === FlowControl.Next ? instruction.next : instruction?.target;
  }
  return false;
}
