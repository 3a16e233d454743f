import { hex } from '../../../messages/hex';
import { type Finding, placeAt } from '../../core/finding';
import { AddressSpace } from '../../inspect/address-space';
import { DPL_SHIFT, Seg, Vector } from '../../x86/architecture';
import type { Examiner, Inquiry } from '../inquiry';
import { historyOf, isOwn, lastStore, placeOf } from './history';
import { tableRegisterMistake } from './table-register';
import {
  DESCRIPTOR_SIZE,
  Field,
  type Gate,
  gateFor,
  gateSize,
  whyNowhere,
  lacksIdt,
} from '../../inspect/descriptor-tables';
import { type Delivery, failedDelivery, selectorOf } from './delivery';

const VECTORS = 256;
/** In an error code: it names a gate. */
const IN_IDT = 2;

/** A gate must be within the IDT's limit, be present, and name the kernel's code segment. One that is missing is no mistake of a gate. */
export const badGate: Examiner = async (inquiry) => {
  const [{ cpu, incident }] = inquiry.scene.processors;
  const delivery = incident && failedDelivery(incident);
  if (!incident || !delivery || (lacksIdt(cpu.state) && cpu.state.idtr.limit > 0)) return undefined;
  // An empty IDT is also how a kernel restarts the machine, and what a loader leaves.
  if (cpu.state.idtr.limit === 0 && cpu.state.idtr.base === 0n) return undefined;
  const blame = await blameFor(inquiry, delivery);
  if (!blame) return undefined;
  const [first] = incident.faults;
  const origin = first === delivery.fault ? '' : ` The exception came because ${first.reason}.`;
  return {
    ...blame,
    message: blame.message + origin,
    at: { calls: incident.frames },
    position: incident.handled?.position,
  };
};

async function blameFor(inquiry: Inquiry, { vector, fault }: Delivery): Promise<Finding | undefined> {
  const [
    {
      cpu: { state },
      now: { space },
    },
  ] = inquiry.scene.processors;
  const misplaced = state.idtr.limit > 0 && (await tableRegisterMistake(inquiry, 'IDT', vector * gateSize(state)));
  if (misplaced) return misplaced;
  const gate = gateFor(space, vector);
  const isWritten = gate.selector !== 0 || gate.target !== 0n;
  if (!isWritten || (vector + 1) * gateSize(state) - 1 > state.idtr.limit) return undefined;
  const blame = async (problem: string, field: bigint) => gateFinding(inquiry, vector, gate, problem, field);
  if (!gate.isSound) {
    const isGates = fault.address === undefined && (fault.errorCode ?? 0) & IN_IDT;
    return isGates
      ? blame(
          `has the attributes ${hex(gate.attributes)}, so it is not a present interrupt or trap gate`,
          Field.Attributes,
        )
      : undefined;
  }
  if (fault.reason.includes('may not be called'))
    return blame(
      `has the privilege level ${(gate.attributes >> DPL_SHIFT) & 3}. For INT from ring 3 it needs the attributes 0xee`,
      Field.Attributes,
    );

  const offset = gate.selector & -DESCRIPTOR_SIZE;
  const isAboutSelector = selectorOf(fault) === gate.selector && fault.vector !== Vector.InvalidTss;
  if (!isAboutSelector && fault.address !== state.gdtr.base + BigInt(offset)) return undefined;
  const table = offset > 0 && (await tableRegisterMistake(inquiry, 'GDT', offset));
  if (table || !isAboutSelector) return table || undefined;
  const own = state.selector(Seg.CS);
  if (own === gate.selector) {
    const cause = await lastStore(inquiry, state.gdtr.base + BigInt(offset) + Field.Attributes, 2);
    const load = (await historyOf(inquiry))?.GDT;
    const message = `The gate for vector ${vector} names the selector in CS, but the GDT has changed since CS was loaded: ${fault.reason}.`;
    return { rule: 'bad-descriptor', message, cause: cause ?? (load && placeOf(load)) };
  }
  const hint = state.cpl === 0 ? `. The kernel's code runs with ${hex(own)}` : '';
  return blame(`cannot be used: ${fault.reason}${hint}`, Field.Selector);
}

/** A gate must lead to code. */
export const gateToNowhere: Examiner = async (inquiry) => {
  const [
    {
      cpu,
      now: { space },
    },
  ] = inquiry.scene.processors;
  const { state } = cpu;
  if (!state.isProtected || lacksIdt(state)) return undefined;
  const count = Math.min(VECTORS, Math.floor((state.idtr.limit + 1) / gateSize(state)));
  const suspects = new Set(
    Array.from({ length: count }, (_, vector) => vector).filter((vector) => whyNowhere(space, gateFor(space, vector))),
  );
  if (suspects.size === 0) return undefined;

  let taken: { vector: number; gate: Gate; why: string; address: bigint; position: number } | undefined;
  await inquiry.replayer.replay({ isDone: () => taken !== undefined }, () => ({
    interrupt(entering, { vector }) {
      if (taken || !suspects.has(vector) || !entering.state.isProtected || entering.state.idtr.base !== state.idtr.base)
        return;
      const then = new AddressSpace(entering);
      const gate = gateFor(then, vector);
      const why = whyNowhere(then, gate);
      if (why) taken = { vector, gate, why, address: entering.instructionAddress, position: entering.position };
    },
  }));
  if (!taken) return undefined;
  const { vector, gate, why, address, position } = taken;
  const meant = inquiry.scene.symbols?.functions.find(({ start }) =>
    [16, 32].some((bits) => BigInt.asUintN(bits, start) === gate.target),
  );
  const hint = meant ? `: it holds only the lower part of ${hex(meant.start)}` : '';
  const field = !meant ? 0n : gate.target >> 16n ? Field.UpperTarget : Field.MiddleTarget;
  const finding = await gateFinding(inquiry, vector, gate, `leads to ${hex(gate.target)}, which ${why}${hint}`, field);
  return finding && { ...finding, at: placeAt(address), position };
};

/** Nothing for a gate that the kernel has inherited. */
async function gateFinding(
  inquiry: Inquiry,
  vector: number,
  gate: Gate,
  problem: string,
  field: bigint,
): Promise<Finding | undefined> {
  const load = (await historyOf(inquiry))?.IDT;
  if (!load || !isOwn(inquiry.scene, load)) return undefined;
  const store =
    (await lastStore(inquiry, gate.address + field, 1)) ?? (await lastStore(inquiry, gate.address, DESCRIPTOR_SIZE));
  return { rule: 'bad-gate', message: `The gate for vector ${vector} ${problem}.`, cause: store ?? placeOf(load) };
}
