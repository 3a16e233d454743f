import { AddressSpace } from '../../inspect/address-space';
import type { Incident, Scene } from '../../inspect/scene';
import { Reg, Seg, Vector } from '../../x86/architecture';
import { LONG_MODE_STACKS } from '../../x86/system/tss';
import type { Examiner } from '../inquiry';
import { whereBySymbol } from '../../inspect/reported-finding';

const LARGEST_STACK = 0x10000n;
/** The frames that are compared lie this close to the stack pointer, as does one of the same thread that no symbol shows. */
const NEAR = 1024;

/**
 * A fault in the kernel's own code is cured and returned from, or jumped out of on the same stack. If that stack is
 * never used again, the handler has given the thread up.
 */
export const abandonedFault: Examiner = async (inquiry) => {
  const { scene, replayer } = inquiry;
  const incident = scene.processors.map(({ unfinished }) => unfinished).find((one) => one?.context.cpl === 0);
  if (!incident?.handled || incident.handled.vector === Vector.Debug || isInUse(scene, incident)) return undefined;
  const { space, frames, handled } = incident;
  const { position } = handled;
  const past = (await replayer.replay({ until: position }))?.pc.processors[space.cpu.apic.id];
  if (!past || hasRunOn(new AddressSpace(past), incident)) return undefined;

  const [{ explainIncident }, { withOriginOfBadPointer }] = await Promise.all([
    import('../diagnosis/causes'),
    import('../bad-pointer'),
  ]);
  const [rule, what] = explainIncident(scene, space.cpu, incident, whereBySymbol(scene.symbols, frames[0]));
  const message = `${what} Its handler abandoned the thread, and the kernel went on without it.`;
  const finding = await withOriginOfBadPointer(inquiry, { rule, message, at: { calls: frames }, position }, incident);
  return { ...finding, rule: 'abandoned-fault', isDoubtful: servesProcess(new AddressSpace(past), incident) };
};

/** Whether the calls that led to the fault have since lost a return address. */
function hasRunOn(past: AddressSpace, { context: { registers, bits }, space, frames }: Incident): boolean {
  const size = bits / 8;
  const slots = Array.from({ length: NEAR / size }, (_, index) => registers[Reg.RSP] + BigInt(index * size));
  return frames.slice(1).some(({ address }) => {
    const slot = slots.find((at) => past.word(at, size) === address);
    return slot !== undefined && space.word(slot, size) !== address;
  });
}

/** Whether a processor has come to rest in one of the calls that led to the fault. */
function isInUse({ processors }: Scene, { context, frames }: Incident): boolean {
  return processors.some(({ now }) => {
    const height = now.context.registers[Reg.RSP] - context.registers[Reg.RSP];
    const outermost = (all: typeof frames) => all.at(-1)?.address;
    const isSameCall = frames.length > 1 && outermost(now.frames) === outermost(frames);
    return height >= -NEAR && height < (isSameCall ? LARGEST_STACK : NEAR);
  });
}

/** On the stack that ring 3 enters, the fault may be that of a system call's bad argument, for which a process dies. */
function servesProcess(past: AddressSpace, { context }: Incident): boolean {
  const { state } = past.cpu;
  const top = past.word(state.segment(Seg.TR).base + BigInt(LONG_MODE_STACKS), state.isLongMode ? 8 : 4) ?? 0n;
  const depth = top - context.registers[Reg.RSP];
  return depth >= 0n && depth < 4096n;
}
