import { FlowControl } from 'iced-x86';
import type { Cpu } from '../../x86/cpu';
import { Fault } from '../../x86/fault';
import type { Instruction } from '../../x86/decoding/decoder';
import { fetchInstruction } from '../../x86/decoding/fetch';

const MOST_INSTRUCTIONS = 64;

/** Whether the code from `start` on comes to a conditional branch, before it returns or comes round. */
export function leadsToCondition(cpu: Cpu, start: bigint): boolean {
  const seen = new Set<bigint>();
  try {
    for (let ip: bigint | undefined = start; ip !== undefined && !seen.has(ip) && seen.size < MOST_INSTRUCTIONS;) {
      seen.add(ip);
      const { form, next, target }: Instruction = fetchInstruction(cpu, ip);
      if (form.flow === FlowControl.ConditionalBranch) return true;
      ip = form.flow === FlowControl.Next ? next : target;
    }
  } catch (error) {
    if (!(error instanceof Fault)) throw error;
  }
  return false;
}
