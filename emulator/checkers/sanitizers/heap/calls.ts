import { Register } from 'iced-x86';
import { readSymbols } from '../../../../formats/elf';
import type { Pc } from '../../../boards/pc';
import { AddressSpace } from '../../../inspect/address-space';
import type { KernelFunction, KernelSymbols } from '../../../inspect/kernel/kernel-symbols';
import { Access, Reg } from '../../../x86/architecture';
import type { Cpu } from '../../../x86/cpu';
import { At } from '../../../x86/state-layout';
import { Lookahead } from '../../interrupts/lookahead';
import type { Kernels } from '../../../inspect/kernel/kernels';
import type { Short } from '../planes';
import { type Allocator, allocatorNamed, isHeapCode, releasesPages } from './allocators';
import { blockMarkersIn } from './markers';

/** A call of the heap's code that has not returned. */
export interface Call {
  readonly symbols: KernelSymbols;
  /** Nothing if its parameters are not known, or if it serves another call. */
  readonly allocator?: Allocator;
  readonly stackPointer: Short;
  readonly returnAddress: bigint;
}

export interface CallListener {
  enter(cpu: Cpu, call: Call): void;
  leave(cpu: Cpu, call: Call): void;
  releasePages(): void;
}

interface Entry {
  readonly symbols: KernelSymbols;
  readonly code: KernelFunction;
  /** Otherwise it releases pages. */
  readonly isHeapCode: boolean;
}

const SYSTEM_V = [Reg.RDI, Reg.RSI, Reg.RDX, Reg.RCX, Reg.R8, Reg.R9];
const MICROSOFT = [Reg.RCX, Reg.RDX, Reg.R8, Reg.R9];
const PE_SIGNATURE = 0x4d;
const LOCAL_BINDING = 0;
/** How much of its stack the heap's code uses at most. */
const DEEPEST = 4096;
/** Threads that end inside the heap's code leave their calls open. */
const MOST_OPEN = 64;

/** Follows the calls of a kernel's heap, on any number of stacks. */
export class Calls {
  /** Whether there is a function that takes blocks back. */
  canFree = false;
  private open: Call[] = [];
  private readonly studied = new Set<KernelSymbols>();
  private readonly entries = new Map<bigint, Entry>();
  private readonly returns = new Set<bigint>();
  private readonly verified = new Map<Entry, Allocator | undefined>();

  constructor(
    private readonly pc: Pc,
    private readonly kernels: Kernels,
    private readonly own: readonly Allocator[],
    private readonly listener: CallListener,
  ) {}

  watches(address: bigint): boolean {
    for (const symbols of this.kernels.seenAt(this.pc.running, address))
      if (!this.studied.has(symbols)) this.study(symbols);
    return this.entries.has(address) || this.returns.has(address);
  }

  /** Before a watched instruction. */
  reach(cpu: Cpu, address: bigint): void {
    if (this.returns.has(address)) this.leave(cpu, address);
    const entry = this.entries.get(address);
    if (!entry) return;
    if (entry.isHeapCode && this.kernels.running(cpu)?.symbols === entry.symbols) this.enter(cpu, entry);
    else if (this.isInside(cpu)) this.listener.releasePages();
  }

  isInside(cpu: Cpu, matches: (call: Call) => boolean = () => true): boolean {
    if (this.open.length === 0) return false;
    const now = stackPointerOf(cpu);
    return this.open.some((call) => now <= call.stackPointer && now > call.stackPointer - DEEPEST && matches(call));
  }

  private study(symbols: KernelSymbols): void {
    this.studied.add(symbols);
    const marked = blockMarkersIn(symbols).map((address) => symbols.functionAt(address));
    const allocators = symbols.functions.flatMap(({ name }) => allocatorNamed(name, this.own) ?? []);
    if (marked.length === 0 && !allocators.some(({ unit }) => unit)) return;
    this.canFree ||= allocators.some(({ pointer }) => pointer !== undefined);
    for (const code of symbols.functions.filter(({ name }) => !name.includes('.cold'))) {
      const entry = { symbols, code, isHeapCode: marked.includes(code) || isHeapCode(code.name, this.own) };
      if (entry.isHeapCode || releasesPages(code.name)) this.entries.set(code.start, entry);
    }
  }

  private enter(cpu: Cpu, entry: Entry): void {
    const { state, mmu, engine } = cpu;
    const stackPointer = stackPointerOf(cpu);
    const returnAddress = new AddressSpace(cpu).word(state.register(Reg.RSP), state.is64Bit ? 8 : 4) ?? 0n;
    const isServing = this.isInside(cpu, ({ allocator }) => allocator !== undefined);
    const allocator = isServing ? undefined : this.allocatorOf(cpu, entry);
    if (!allocator && this.isInside(cpu)) return;
    const call = { symbols: entry.symbols, allocator, stackPointer, returnAddress };
    this.open = [...this.open.slice(1 - MOST_OPEN), call];
    const host = this.returns.has(returnAddress) ? undefined : mmu.peek(returnAddress, Access.Execute);
    this.returns.add(returnAddress);
    if (host !== undefined) engine.code.pages.remove(host, 1);
    this.listener.enter(cpu, call);
  }

  private leave(cpu: Cpu, address: bigint): void {
    const entered = stackPointerOf(cpu) - (cpu.state.is64Bit ? 8 : 4);
    // After a tail call, several end at once.
    const ended = this.open.filter((call) => call.returnAddress === address && call.stackPointer === entered);
    this.open = this.open.filter((call) => !ended.includes(call));
    for (const call of ended.reverse()) this.listener.leave(cpu, call);
  }

  private allocatorOf(cpu: Cpu, entry: Entry): Allocator | undefined {
    if (!this.verified.has(entry)) {
      const allocator = allocatorNamed(entry.code.name, this.own);
      this.verified.set(entry, allocator && hasItsParameters(cpu, entry, allocator) ? allocator : undefined);
    }
    return this.verified.get(entry);
  }
}

/** At a function's entry. */
export function parameterOf(cpu: Cpu, { elf }: KernelSymbols, index: number): bigint {
  const { state } = cpu;
  if (state.is64Bit) return state.register((elf.bytes[0] === PE_SIGNATURE ? MICROSOFT : SYSTEM_V)[index]);
  return new AddressSpace(cpu).word(state.register(Reg.RSP) + BigInt(4 + 4 * index), 4) ?? 0n;
}

/** In 32-bit code, a compiler passes the parameters of a static function as it likes. */
function hasItsParameters(cpu: Cpu, { symbols, code }: Entry, { isGuess }: Allocator): boolean {
  if (!cpu.state.is64Bit)
    return (
      !isGuess && readSymbols(symbols.elf).some(({ name, binding }) => name === code.name && binding !== LOCAL_BINDING)
    );
  const uses = (register: Register) =>
    new Lookahead().firstUse(
      new AddressSpace(cpu),
      { address: code.start, bits: 64 },
      ({ reads }) => reads.includes(register),
      ({ writes }) => writes.includes(register),
    );
  return !isGuess || (uses(Register.RDI) !== undefined && !uses(Register.RSI));
}

function stackPointerOf({ state }: Cpu): Short {
  const at = At.registers + 8 * Reg.RSP;
  return (state.word(at) >>> 0) + (state.is64Bit ? (state.word(at + 4) & 0xffff) * 2 ** 32 : 0);
}
