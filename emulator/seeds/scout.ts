import { Register } from 'iced-x86';
import type { Elf } from '../../formats/elf';
import type { Pc } from '../boards/pc';
import { SECOND } from '../core/clock';
import { PAGE_SIZE } from '../core/layout';
import { Kernels } from '../inspect/kernel/kernels';
import { Access, Reg } from '../x86/architecture';
import type { Cpu } from '../x86/cpu';
import type { Instruction, MemoryReference } from '../x86/decoding/decoder';
import { locationOf } from '../x86/emitter/registers';
import type { Observer } from '../x86/observer';
import { storesTo } from './stores';
import type { Conflict, Survey } from './survey';

/** An instruction is looked at this often in each era, and then runs at full speed. */
const LOOKS_AT_A_SITE = 32;
const MOST = { looks: 300_000, instructions: 3e9, usersOfAWord: 8, positions: 16 };
/** A new era begins each time the instructions, the interrupts or the changes of processor have grown this much. */
const ERA = { growth: 4, instructions: 50_000 };
const GATES = ['Sti', 'Cli', 'Hlt', 'Mwait', 'Popf', 'Popfd', 'Popfq'];
const NO_ACCESS = /^(Lea|Nop|Reservednop|Prefetch|Invlpg)/;
const WORD = 8;

/** Who has used a word of memory. */
interface User {
  readonly site: bigint;
  readonly processor: number;
  readonly isHandler: boolean;
  /** Tells threads apart. */
  readonly stack: bigint;
  readonly interrupts: number;
  readonly writes: boolean;
}

interface Use {
  readonly users: User[];
  readonly positions: number[];
}

/**
 * Watches a plain run for memory that processors, handlers or threads share. It looks at each of the kernel's instructions
 * only a few times, so a long run is hardly slower. What it finds follows from the run alone.
 */
export class Scout implements Observer {
  private readonly kernels: Kernels;
  private entry: number | undefined;
  private readonly uses = new Map<number, Use>();
  private readonly gates = new Set<bigint>();
  private readonly looksAt = new Map<bigint, number>();
  private looks = 0;
  private lastPosition = -1;
  private switches = 0;
  private eraEnds = [ERA.instructions, 1, 1];

  constructor(
    private readonly pc: Pc,
    files: readonly Elf[],
  ) {
    this.kernels = new Kernels(files);
    if (files.length === 0) this.entry = 0;
  }

  get survey(): Omit<Survey, 'writes'> {
    const end = Math.min(this.pc.running.position, MOST.instructions);
    const conflicts = new Map<string, Conflict>();
    for (const conflict of [...this.uses.values()].flatMap(conflictIn)) {
      const key = conflict.sites.join();
      const positions = [...(conflicts.get(key)?.positions ?? []), ...conflict.positions].slice(0, MOST.positions);
      conflicts.set(key, { ...conflict, positions });
    }
    return {
      entry: this.entry ?? end,
      end,
      seconds: this.pc.clock.now / SECOND,
      conflicts: [...conflicts.values()],
      gates: [...this.gates],
    };
  }

  watchesInstruction(instruction: Instruction): boolean {
    const { kernels, pc } = this;
    const { ip, form } = instruction;
    const isKernel = kernels.isEmpty || kernels.seenAt(pc.running, ip).some((symbols) => symbols.holds(ip));
    if (!isKernel || this.entry === undefined) return isKernel;
    if (this.looks >= MOST.looks || (this.looksAt.get(ip) ?? 0) >= LOOKS_AT_A_SITE) return false;
    return GATES.includes(form.mnemonic) || operandOf(instruction) !== undefined;
  }

  instruction(cpu: Cpu, instruction: Instruction): void {
    const { ip } = instruction;
    if (cpu.position === this.lastPosition || !this.watchesInstruction(instruction)) return;
    if (this.entry === undefined) {
      if (!this.kernels.running(cpu)) return;
      this.entry = cpu.position;
    }
    this.lastPosition = cpu.position;
    this.looks++;
    const operand = operandOf(instruction);
    const isLinear = cpu.state.cpl < 3 && cpu.state.codeAddress === ip;
    const isTelling = isLinear && operand && this.noteAccess(cpu, instruction, operand);
    if (isLinear && GATES.includes(instruction.form.mnemonic)) this.gates.add(ip);
    this.looksAt.set(ip, isTelling ? (this.looksAt.get(ip) ?? 0) + 1 : LOOKS_AT_A_SITE);
  }

  switched(): void {
    this.switches++;
  }

  round(): void {
    const { pc, entry } = this;
    const { position } = pc.running;
    if (position >= MOST.instructions) pc.stop({ outcome: 'timeout' });
    if (entry === undefined || this.looks >= MOST.looks) return;
    const interrupts = pc.processors.reduce((sum, cpu) => sum + cpu.interruptsTaken, 0);
    const counts = [position - entry, interrupts, this.switches];
    if (counts.every((count, index) => count < this.eraEnds[index])) return;
    this.eraEnds = this.eraEnds.map((end, index) => (counts[index] < end ? end : ERA.growth * counts[index]));
    this.looksAt.clear();
    pc.running.engine.code.drop();
  }

  /** Returns false for a local variable. */
  private noteAccess(cpu: Cpu, instruction: Instruction, operand: MemoryReference): boolean {
    const [address, stack] = [addressOf(cpu, operand), cpu.state.register(Reg.RSP)];
    if (operand.base !== Register.None && isNear(address, stack)) return false;
    const host = cpu.mmu.peek(address, Access.Read);
    if (host === undefined) return true;
    const use = this.uses.get(host - (host % WORD)) ?? { users: [], positions: [] };
    this.uses.set(host - (host % WORD), use);
    const user = {
      site: instruction.ip,
      processor: cpu.apic.id,
      isHandler: cpu.servingInterrupt,
      stack,
      interrupts: cpu.interruptsTaken,
      writes: storesTo(instruction),
    };
    const isNew = !use.users.some((other) => other.site === user.site && !areRivals(other, user));
    if (isNew && use.users.filter((other) => !areRivals(other, user)).length < MOST.usersOfAWord) use.users.push(user);
    if (isNew || cpu.position > 2 * (use.positions.at(-1) ?? 0) - (this.entry ?? 0)) use.positions.push(cpu.position);
    return true;
  }
}

function operandOf({ form, operands }: Instruction): MemoryReference | undefined {
  const operand = operands.find((one) => one.kind === 'memory');
  const isOnStack = operand?.base === Register.RSP || operand?.base === Register.ESP;
  return form.isString || isOnStack || NO_ACCESS.test(form.mnemonic) ? undefined : operand;
}

function addressOf(
  { state }: Cpu,
  { segment, base, index, scale, displacement, addressBits }: MemoryReference,
): bigint {
  const valueOf = (register: Register) =>
    register >= Register.AL && register <= Register.R15 ? state.register(locationOf(register).number) : 0n;
  const offset = BigInt.asUintN(addressBits, valueOf(base) + valueOf(index) * BigInt(scale) + displacement);
  return BigInt.asUintN(state.is64Bit ? 64 : 32, offset + state.segment(segment).base);
}

function isNear(one: bigint, other: bigint): boolean {
  return one - other < PAGE_SIZE / 2 && other - one < PAGE_SIZE / 2;
}

function areRivals(one: User, other: User): boolean {
  if (one.processor !== other.processor || one.isHandler !== other.isHandler) return true;
  return one.interrupts !== other.interrupts && !isNear(one.stack, other.stack);
}

function conflictIn({ users, positions }: Use): Conflict[] {
  const pairs = users.flatMap((one) =>
    users.flatMap((other) => (one.writes && areRivals(one, other) ? [[one, other]] : [])),
  );
  if (pairs.length === 0) return [];
  const sites = [...new Set(users.map(({ site }) => site))].sort((one, other) => (one < other ? -1 : 1));
  const isAmongPeers = pairs.some(([one, other]) => one.processor !== other.processor);
  const isWithHandler = pairs.some(([one, other]) => one.processor === other.processor);
  return [{ sites, isAmongPeers, isWithHandler, positions }];
}
