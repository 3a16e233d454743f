import { FlowControl, Register } from 'iced-x86';
import { type Finding, placeAt } from '../../core/finding';
import { PAGE_SIZE } from '../../core/layout';
import { decodeAt } from '../../inspect/frame-layout';
import { nameOfData, variableAt } from '../../inspect/kernel/variables';
import type { Moment, Scene } from '../../inspect/scene';
import { Flag } from '../../x86/architecture';
import type { Instruction } from '../../x86/decoding/decoder';
import { isWrite } from '../../x86/paging/access';
import type { Examiner, Inquiry } from '../inquiry';

const LONGEST_LOOP = 12;
const LONGEST_FUNCTION = 1000;
/** How many instructions may lie between the one read of the variable and the loop. */
const LONGEST_LEAD = 8;
const READS = /^(Mov|Cmp$|Test$)/;

/** A compiler may read a plain variable once, before the loop that waits for it. The loop then still compares. */
export const notVolatile: Examiner = (inquiry) =>
  inquiry.symptom?.rule === 'hang' ? examine(inquiry, true) : undefined;

/** Or it compares once too, and leaves a loop that looks like a kernel's last. */
export const notVolatileAtRest: Examiner = (inquiry) => {
  const [{ cpu, now, isHalted }, ...others] = inquiry.scene.processors;
  const mayChange = others.length > 0 || (cpu.interruptsTaken > 0 && now.context.rflags & Flag.IF);
  return inquiry.scene.symbols && isHalted && mayChange ? examine(inquiry, false) : undefined;
};

async function examine(inquiry: Inquiry, compares: boolean): Promise<Finding | undefined> {
  const { scene } = inquiry;
  const { now } = scene.processors[0];
  const loop = loopAround(now);
  const branch = loop?.findLast(({ target }) => target !== undefined);
  if (!loop || !branch || loop.some(isConditional) !== compares) return undefined;
  const lead = leadTo(scene, loop);
  const test = lead.findLast(isConditional);
  // A branch back belongs to a loop before this one, which does read again.
  if (!compares && (test?.target === undefined || test.target <= test.ip)) return undefined;
  for (const read of lead.toReversed()) {
    const address = variableReadBy(read, now.context.bits);
    if (address === undefined || !variableAt(scene.symbols, address)) continue;
    // Only the source tells `while (!done) {}` from an `if` that a last loop follows.
    if (!compares && !(await isOneLine(scene, [read, test ?? read, branch]))) continue;
    const writer = await writerDuring(inquiry, loop, address);
    if (writer === undefined) continue;
    const name = nameOfData(scene.symbols, address);
    return {
      rule: 'not-volatile',
      message: `The loop waits for ${name}, but the compiler reads that only once, before the loop. It has changed since, and the loop cannot see that.`,
      at: placeAt(branch.ip),
      cause: placeAt(writer),
    };
  }
  return undefined;
}

function isConditional({ form }: Instruction): boolean {
  return form.flow === FlowControl.ConditionalBranch;
}

/** The instructions of a short loop that touches no memory, if the processor is in one. */
function loopAround({ space, context: { bits, address } }: Moment): Instruction[] | undefined {
  const loop: Instruction[] = [];
  for (let at = address; bits > 16 && loop.length < LONGEST_LOOP;) {
    const instruction = decodeAt(space, bits, at);
    if (!instruction || instruction.stackChange !== 0) break;
    const { operands, form, target, next } = instruction;
    if (operands.some(({ kind }) => kind === 'memory') && form.mnemonic !== 'Nop') break;
    loop.push(instruction);
    at = target !== undefined && (target <= at || !isConditional(instruction)) ? target : next;
    if (at === address) return loop;
  }
  return undefined;
}

/** The instructions of its function that lead straight into a loop, or to the branch that does. */
function leadTo({ symbols, processors: [{ now }] }: Scene, loop: readonly Instruction[]): Instruction[] {
  const home = symbols?.functionAt(now.context.address);
  if (!home?.isCalled) return [];
  const isInLoop = (address: bigint | undefined) => loop.some(({ ip }) => ip === address);
  let lead: Instruction[] = [];
  for (let at = home.start, count = 0; at < home.end && count < LONGEST_FUNCTION; count++) {
    const instruction = decodeAt(now.space, now.context.bits, at);
    if (!instruction) break;
    const { form, target, next } = instruction;
    const goesOn = form.flow === FlowControl.Next || isConditional(instruction);
    if (form.mnemonic !== 'Nop') lead.push(instruction);
    if (lead.length > 0 && !isInLoop(at) && (isInLoop(target) || (goesOn && isInLoop(next))))
      return lead.slice(-LONGEST_LEAD);
    if (!goesOn) lead = [];
    at = next;
  }
  return [];
}

function variableReadBy({ form: { mnemonic }, operands }: Instruction, bits: number): bigint | undefined {
  const source = operands.slice(mnemonic.startsWith('Mov') ? 1 : 0).find((operand) => operand.kind === 'memory');
  const isFixed = source?.base === Register.None && source.index === Register.None;
  return isFixed && READS.test(mnemonic) ? BigInt.asUintN(bits, source.displacement) : undefined;
}

async function isOneLine({ symbols }: Scene, instructions: readonly Instruction[]): Promise<boolean> {
  const { Symbolizer } = await import('../../inspect/kernel/symbolizer');
  const symbolizer = new Symbolizer(symbols);
  const [first, ...others] = instructions.map(({ ip }) => symbolizer.describe({ address: ip, kind: 'running' })[0]);
  return first.line !== undefined && others.every(({ path, line }) => path === first.path && line === first.line);
}

/** The first instruction that writes to an address once the processor is in the loop, which it never leaves. */
async function writerDuring({ scene, replayer }: Inquiry, loop: readonly Instruction[], address: bigint) {
  const { cpu, now } = scene.processors[0];
  const { physical } = now.space.walk(address);
  if (physical === undefined) return undefined;
  let writer: bigint | undefined;
  await replayer.replay({ isDone: () => writer !== undefined }, ({ pc }) => {
    const start = pc.memory.hostAddress(physical, false);
    const page = start - (start % PAGE_SIZE);
    const isInLoop = () => loop.some(({ ip }) => ip === pc.processors[cpu.apic.id].state.codeAddress);
    let hasEntered = false;
    return {
      interrupt: () => (hasEntered ||= isInLoop()),
      watchesPage: (_cpu, _low, _high, access, host) => isWrite(access) && host >= page && host < page + PAGE_SIZE,
      access(one, _low, _high, size, access, host) {
        if (!isWrite(access) || start < host || start >= host + size) return;
        if (hasEntered || (one.apic.id !== cpu.apic.id && isInLoop())) writer ??= one.instructionAddress;
      },
    };
  });
  return writer;
}
