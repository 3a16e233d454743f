import { hex } from '../../../messages/hex';
import { Reg } from '../../x86/architecture';
import type { Cpu } from '../../x86/cpu';
import type { Fault } from '../../x86/fault';
import { EXCEPTION_VECTORS } from '../../x86/system/exception-log';
import { AddressSpace } from '../../inspect/address-space';
import { PageBit, PageFaultBit } from '../../x86/paging/page-bits';
import { MAX_FRAMES } from '../../inspect/unwind';
import { vectorName } from '../../inspect/vector-names';
import { PAGE_SIZE } from '../../core/layout';
import type { Rule } from '../../core/rules';
import type { Incident, Scene } from '../../inspect/scene';

/** Of the error code that names a selector or a gate. */
const namesGate = 2;

const page = BigInt(PAGE_SIZE);
/** The red zone, and what an instruction or an interrupt pushes. */
const belowStackPointer = 256n;
const maxFramePages = 256;
/** Page tables that were loaded longer ago than this have been working. */
const freshCr3Nanoseconds = 1000;
/** Code that lies further from the kernel's is its loader's, which changes CR3 just before the kernel starts. */
const kernelSpan = 64n << 20n;
/** No kernel means to nest its calls this deeply. */
const runawayDepth = 500;
const usualHhdm = 0xffff_8000_0000_0000n;
/** The IDTR after a reset, and as a BIOS leaves it. */
const realModeLimits = [0xffff, 0x3ff];

export type Explanation = [rule: Rule, text: string];

/** What happened and why, in a sentence or two. `where` is such as "in main (main.c:7)". */
export function explainIncident(
  scene: Scene,
  cpu: Cpu,
  incident: Incident,
  where: string,
  badReturn?: bigint,
): Explanation {
  const { faults, handled } = incident;
  const first = faults.at(0);
  const interrupt = first ? first.interrupt : handled?.isSoftware ? undefined : handled?.vector;
  if (interrupt !== undefined) return explainInterrupt(scene, cpu, incident, interrupt, where);
  if (!first)
    return [
      'unhandled-exception',
      `An INT instruction ${where} raised vector ${handled?.vector}, the ${vectorName(handled?.vector ?? 0)}.`,
    ];

  const name = vectorName(first.vector);
  const hasLeft = badReturn !== undefined && badReturn !== incident.context.address;
  const [rule, why]: Explanation = hasLeft
    ? ['bad-return', afterReturn(incident, first)]
    : causeOf(scene, cpu, incident, first);
  const cause = `${name[0].toUpperCase()}${name.slice(1)} ${hasLeft ? 'after a RET ' : ''}${where}: ${why}.`;
  const sequel =
    faults.length > 1 ? ` Its handler could not run: ${obstacle(cpu, incident, first.vector, faults[1])}.` : '';
  return [badReturn === undefined ? rule : 'bad-return', cause + sequel];
}

function explainInterrupt({ pc }: Scene, cpu: Cpu, incident: Incident, vector: number, where: string): Explanation {
  const irq = pc.pic.irqOf(vector);
  const source = irq === undefined ? 'An interrupt' : irq === 0 ? 'The timer interrupt (IRQ 0)' : `IRQ ${irq}`;
  const arrival = `${source} arrived on vector ${vector} ${where}`;
  const isUnmapped = irq !== undefined && vector < EXCEPTION_VECTORS;
  const cause = isUnmapped
    ? `${arrival}, as if it were a ${vectorName(vector)}: the PIC was not remapped. Move its vectors to 32 or above before STI.`
    : `${arrival}.`;
  const failure = incident.faults.at(0);
  const sequel = failure ? ` Its handler could not run: ${obstacle(cpu, incident, vector, failure)}.` : '';
  return [isUnmapped ? 'pic-not-remapped' : 'unhandled-interrupt', cause + sequel];
}

function afterReturn({ context: { address, lastReturn } }: Incident, fault: Fault): string {
  const start = `it returned to ${hex(lastReturn.to)}`;
  if (fault.address === lastReturn.to) return `${start}, but ${fault.reason}`;
  return `${start}, which is outside the kernel's code${address === lastReturn.to ? '' : `, and ran to ${hex(address)}`}`;
}

function causeOf(scene: Scene, cpu: Cpu, incident: Incident, fault: Fault): Explanation {
  const { address, reason, errorCode = 0 } = fault;
  const { context, space, frames } = incident;
  const overrun = `the stack ran out (a stack overflow) ${frames.length < MAX_FRAMES ? '' : 'at least '}${frames.length} calls deep`;
  if (address === undefined)
    return frames.length >= runawayDepth
      ? ['stack-overflow', `${reason}, probably because ${overrun}`]
      : [reason.includes('canonical') ? 'bad-address' : 'unhandled-exception', reason];

  const isFetch = isFetchOf(incident, address);
  const access = `${isFetch ? 'a jump to' : errorCode & PageFaultBit.Write ? 'a write to' : 'a read of'} ${hex(address)}`;
  const isAbsent = !(errorCode & PageFaultBit.Present);
  const isStack = !isFetch && isOnStack(incident, address);
  if (isAbsent && address < page && !isStack) return ['null-pointer', `${access}, through a null pointer`];
  if (isAbsent && wasLostWithCr3(cpu, incident, address)) {
    const lost = isFetch ? 'the running code' : isStack ? 'the stack' : `${hex(address)}, which the old one did`;
    return ['lost-mapping', `the new CR3 (${hex(context.cr3)}) does not map ${lost}`];
  }
  if (isStack) {
    const above = Array.from({ length: maxFramePages }, (_, index) => address + BigInt(index + 1) * page);
    return above.some((at) => isWritable(space, at))
      ? ['stack-overflow', `${overrun}, at ${hex(address)}`]
      : ['bad-address', `the stack pointer, ${hex(context.registers[Reg.RSP])}, points to no usable memory`];
  }
  if (frames.length >= runawayDepth)
    return ['stack-overflow', `${access} failed, probably because ${overrun} and overwrote other memory`];
  const hint = isAbsent && !isFetch && context.cpl === 0 ? physicalHint(scene, space, address) : undefined;
  return hint ? ['physical-address', `${access}, ${hint}`] : ['bad-address', `${access}, but ${reason}`];
}

/** The error code tells a fetch only while no-execute or SMEP is on. */
export function isFetchOf({ context }: Incident, address: bigint): boolean {
  return address === context.address;
}

/** Just below the stack pointer, or above it in a frame that was made where there is no stack. */
function isOnStack({ context, space }: Incident, address: bigint): boolean {
  const stackPointer = context.registers[Reg.RSP];
  const offset = address - stackPointer;
  if (offset < 0n) return offset >= -belowStackPointer;
  return offset < BigInt(maxFramePages) * page && !isWritable(space, stackPointer - 1n);
}

function isWritable(space: AddressSpace, address: bigint): boolean {
  const { steps, physical } = space.walk(address);
  return physical !== undefined && ((steps.at(-1)?.bits ?? PageBit.Writable) & PageBit.Writable) !== 0;
}

function wasLostWithCr3(cpu: Cpu, { handled, context }: Incident, address: bigint): boolean {
  const { value, until, changedNear } = cpu.previousCr3;
  const age = (handled?.time ?? cpu.board.clock.now) - until;
  const distance = changedNear - context.address;
  const isOwnChange = -kernelSpan < distance && distance < kernelSpan;
  const wasMapped = isOwnChange && new AddressSpace(cpu, value).maps(address);
  return context.cpl === 0 && age >= 0 && age < freshCr3Nanoseconds && wasMapped;
}

function physicalHint({ limine, pc }: Scene, space: AddressSpace, address: bigint): string | undefined {
  if (address >= Math.max(pc.memory.ramEnd, 2 ** 32)) return undefined;
  const hhdm = limine.hhdm ?? usualHhdm;
  const looks = 'which is not mapped and looks like a physical address';
  if (space.walk(hhdm + address).physical === Number(address)) return `${looks}: add the HHDM offset, ${hex(hhdm)}`;
  return limine.hhdm === undefined ? undefined : `${looks}. The HHDM does not cover it either, so map it first`;
}

/** Why the processor could not enter the handler of a vector. */
function obstacle(cpu: Cpu, incident: Incident, vector: number, { address, reason, errorCode = 0 }: Fault): string {
  const { base, limit } = cpu.state.idtr;
  if (limit === 0 || (base === 0n && cpu.state.isProtected && realModeLimits.includes(limit)))
    return 'no IDT is loaded';
  if (address === undefined) {
    if (reason.startsWith('selector') && !/stack|TSS/.test(reason) && !(errorCode & namesGate)) {
      return `the gate for vector ${vector} names a bad selector (${reason})`;
    }
    return reason;
  }
  if (address >= base && address <= base + BigInt(limit)) {
    const isInherited = base >> 32n === 0n && incident.context.address >> 32n !== 0n;
    return isInherited
      ? `no IDT is loaded but the firmware's, at ${hex(base)}, which is not mapped`
      : `the IDT, at ${hex(base)}, is not mapped`;
  }
  if (!(errorCode & PageFaultBit.Write)) return `the GDT or the TSS is not mapped, at ${hex(address)}`;
  const cure =
    cpu.state.isLongMode && !incident.handled ? '. Give the double fault a stack of its own, in the IST' : '';
  return `there is no stack for its frame, at ${hex(address)}${cure}`;
}
