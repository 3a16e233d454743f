import type { Incident } from '../../inspect/scene';
import { Vector } from '../../x86/architecture';
import type { Fault } from '../../x86/fault';

const Op = { Int: 0xcd, Int3: 0xcc };

/** An attempt to enter a handler that has faulted. */
export interface Delivery {
  readonly vector: number;
  readonly fault: Fault;
}

export function failedDelivery(incident: Incident): Delivery | undefined {
  const [first, second] = [incident.faults.at(0), incident.faults.at(1)];
  if (!first) return undefined;
  const vector = first.interrupt ?? calledVector(incident);
  if (vector !== undefined) return { vector, fault: first };
  return second && second.vector !== Vector.DoubleFault ? { vector: first.vector, fault: second } : undefined;
}

/** Of the INT instruction that has faulted, if one has. */
export function calledVector({ space, context, faults }: Incident): number | undefined {
  if (faults.length === 0 || faults[0].interrupt !== undefined) return undefined;
  const [opcode, vector] = space.read(context.address, 2);
  return opcode === Op.Int ? vector : opcode === Op.Int3 ? Vector.Breakpoint : undefined;
}

/** The selector that a fault is about. Its error code lacks the RPL. */
export function selectorOf({ reason }: Fault): number | undefined {
  const found = /^selector (0x\w+)/.exec(reason);
  return found ? Number(found[1]) : undefined;
}
