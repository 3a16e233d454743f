import { FlowControl } from 'iced-x86';
import { PAGE_SIZE } from '../../memory/layout';
import { semanticsOf } from '../instructions';
import type { Instruction } from './decoder';

/** One page of code, at one address. */
export interface CodePage {
  /** The instruction pointer at the page's first byte. */
  readonly ip: bigint;
  /** Nothing if the instruction's bytes cannot all be fetched, or keep changing. */
  decode(offset: number): Instruction | undefined;
  /** Whether an earlier region can already be entered here. */
  isTranslated(offset: number): boolean;
}

/** Instructions that run one after another. Branches can leave it anywhere, but arrive only at its start. */
export interface Block {
  readonly instructions: readonly Instruction[];
  /** Whether the dispatcher can start the region here. */
  isEntry: boolean;
}

/** Larger regions take V8 disproportionately long to optimise. */
const MAX_INSTRUCTIONS = 600;

/** Finds a region: the code in one page that direct jumps and returns from calls can reach from `first`. */
export function discover(page: CodePage, first: Instruction): Block[] {
  const found = new Map<number, Instruction>();
  const leaders = new Set([first.offset]);
  const entries = new Set([first.offset]);
  const pending = [first.offset];
  const follow = (ip: bigint) => {
    const offset = offsetIn(page, ip);
    if (offset !== undefined && !leaders.has(offset)) {
      leaders.add(offset);
      pending.push(offset);
    }
    return offset;
  };

  for (let start = pending.pop(); start !== undefined; start = pending.pop()) {
    for (let offset = start; offset < PAGE_SIZE && found.size < MAX_INSTRUCTIONS;) {
      if (found.has(offset)) {
        leaders.add(offset);
        break;
      }
      const instruction = offset === first.offset ? first : page.isTranslated(offset) ? undefined : page.decode(offset);
      if (!instruction) break;
      found.set(offset, instruction);
      const target = jumpTarget(instruction);
      if (target !== undefined) follow(target);
      if (comesBack(instruction)) entries.add(follow(instruction.next) ?? first.offset);
      if (!fallsThrough(instruction)) break;
      offset += instruction.length;
    }
  }

  return [...leaders]
    .sort((a, b) => a - b)
    .flatMap((start) => {
      const instructions: Instruction[] = [];
      for (let instruction = found.get(start); instruction;) {
        instructions.push(instruction);
        const next = instruction.offset + instruction.length;
        instruction = fallsThrough(instruction) && !leaders.has(next) ? found.get(next) : undefined;
      }
      return instructions.length > 0 ? [{ instructions, isEntry: entries.has(start) }] : [];
    });
}

export function offsetIn(page: Pick<CodePage, 'ip'>, ip: bigint): number | undefined {
  const offset = Number(ip - page.ip);
  return offset >= 0 && offset < PAGE_SIZE ? offset : undefined;
}

/** Calls are left to the dispatcher, so that a function is translated once and not into each of its callers. */
export function jumpTarget({ form, target }: Instruction): bigint | undefined {
  return form.flow === FlowControl.Call ? undefined : target;
}

export function fallsThrough({ form }: Instruction): boolean {
  if (form.flow === FlowControl.ConditionalBranch || form.mnemonic === 'Into') return true;
  return form.flow === FlowControl.Next && form.isClaimed && !semanticsOf(form).transfers;
}

/** Whether the instruction leaves the region, and execution is expected at the next one afterwards. */
function comesBack({ form }: Instruction): boolean {
  switch (form.flow) {
    case FlowControl.Call:
    case FlowControl.IndirectCall:
      return true;
    case FlowControl.Interrupt:
      // INT3 is mostly padding, with another function behind it.
      return form.mnemonic === 'Int';
    default:
      return form.flow === FlowControl.Next && semanticsOf(form).transfers === true;
  }
}
