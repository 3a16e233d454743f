import { FlowControl } from 'iced-x86';
import { PAGE_SIZE } from '../../core/layout';
import { fallsThrough, semanticsOf } from '../instructions';
import type { Instruction } from '../decoding/decoder';
import { MAX_REGION_SIZE } from '../interpreter/jump-cache';

/** Guest code, and what is known of how it has run. */
export interface Code {
  /** Nothing if the instruction's bytes cannot all be fetched, or keep changing. */
  decode(ip: bigint): Instruction | undefined;
  /** Whether code has often been entered here. */
  isWarm(ip: bigint): boolean;
  /** Where the page around an address has been entered at all. */
  visitedAround(ip: bigint): bigint[];
  /** The instruction pointer at the first byte of the page around an address. */
  pageOf(ip: bigint): bigint;
}

/** Instructions in one page that run one after another. Branches can leave it anywhere, but arrive only at its start. */
export interface Block {
  readonly instructions: readonly Instruction[];
  /** Whether the dispatcher, a call or a return can start the region here. */
  isEntry: boolean;
}

/** A region takes in more only while it is smaller than this. */
const ROOMY = { instructions: 350, pages: 4 };

/**
 * Finds a region: the code in one page that jumps and returns from calls can reach from `first`. A wide one also gets
 * what that code often goes on to, as far as there is room: its callees, other pages, and targets of indirect branches.
 */
export function discover(code: Code, first: Instruction, isWide: boolean): Block[] {
  const discovery = new Discovery(code, first, isWide);
  discovery.addFrom(first.ip);
  for (const ip of discovery.likely) if (discovery.hasRoomFor(ip)) discovery.addFrom(ip);
  return discovery.blocks();
}

class Discovery {
  readonly likely = new Set<bigint>();
  private readonly found = new Map<bigint, Instruction>();
  private readonly leaders = new Set<bigint>();
  private readonly entries = new Set<bigint>();
  private readonly pages = new Set<bigint>();
  private readonly pending: bigint[] = [];

  constructor(
    private readonly code: Code,
    private readonly first: Instruction,
    private readonly isWide: boolean,
  ) {}

  addFrom(entry: bigint): void {
    this.pages.add(this.code.pageOf(entry));
    this.entries.add(entry);
    this.follow(entry);
    for (let start = this.pending.pop(); start !== undefined; start = this.pending.pop()) this.walk(start);
  }

  hasRoomFor(ip: bigint): boolean {
    if (this.found.has(ip)) return true;
    return (
      this.found.size < ROOMY.instructions && (this.pages.size < ROOMY.pages || this.pages.has(this.code.pageOf(ip)))
    );
  }

  blocks(): Block[] {
    const { found, leaders } = this;
    return [...leaders].sort(ascending).flatMap((start) => {
      const instructions: Instruction[] = [];
      for (let instruction = found.get(start); instruction;) {
        instructions.push(instruction);
        const goesOn = fallsThrough(instruction) && !endsPage(instruction) && !leaders.has(instruction.next);
        instruction = goesOn ? found.get(instruction.next) : undefined;
      }
      return instructions.length > 0 ? [{ instructions, isEntry: this.entries.has(start) }] : [];
    });
  }

  private walk(start: bigint): void {
    const { found, first } = this;
    for (let ip = start; found.size < MAX_REGION_SIZE;) {
      if (found.has(ip)) return void this.leaders.add(ip);
      const instruction = ip === first.ip ? first : this.code.decode(ip);
      if (!instruction) return;
      found.set(ip, instruction);
      this.followBranches(instruction);
      if (!fallsThrough(instruction)) return;
      if (endsPage(instruction)) return this.consider(instruction.next);
      ip = instruction.next;
    }
  }

  private followBranches(instruction: Instruction): void {
    const { form, ip, next, target } = instruction;
    if (target !== undefined) {
      if (form.flow !== FlowControl.Call && this.code.pageOf(target) === this.code.pageOf(ip)) this.follow(target);
      else this.consider(target);
    }
    if (comesBack(instruction) && !endsPage(instruction)) {
      this.entries.add(next);
      this.follow(next);
    }
    if (!this.isWide || !isIndirect(instruction)) return;
    const distance = (other: bigint) => Math.abs(Number(other - ip));
    for (const other of this.code.visitedAround(ip).sort((a, b) => distance(a) - distance(b))) this.consider(other);
  }

  private follow(ip: bigint): void {
    if (!this.leaders.has(ip)) this.pending.push(ip);
    this.leaders.add(ip);
  }

  private consider(ip: bigint): void {
    if (this.isWide && this.code.isWarm(ip)) this.likely.add(ip);
  }
}

/** A call is no jump: the loop that a backward one made would lie in the way of every return. */
export function jumpTarget({ form, target }: Instruction): bigint | undefined {
  return form.flow === FlowControl.Call ? undefined : target;
}

export function isIndirect({ form }: Instruction): boolean {
  return form.flow === FlowControl.IndirectBranch || form.flow === FlowControl.IndirectCall;
}

function endsPage({ offset, length }: Instruction): boolean {
  return offset + length >= PAGE_SIZE;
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

function ascending(a: bigint, b: bigint): number {
  return a < b ? -1 : 1;
}
