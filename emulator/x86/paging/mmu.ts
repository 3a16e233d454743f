import { MICROSECOND } from '../../core/clock';
import { BOUNCE, Global, MIB, PAGE_SIZE } from '../../core/layout';
import { NOT_MEMORY } from '../../core/physical-memory';
import { Access } from '../architecture';
import { Contact } from '../contacts';
import type { Cpu } from '../cpu';
import { At } from '../state-layout';
import { isWrite, joinHalves, Privilege } from './access';
import { cacheTable, findCached, MISS } from './address-cache';
import { Contexts } from './contexts';
import { faultFor, Refusal } from './refusal';
import { noteRegisterFrame } from './register-frames';
import { Translation } from './tlb';

const OFFSET_MASK = PAGE_SIZE - 1;

/** The running processor's view of memory by linear address: for routines, and for what the runtime cannot settle. */
export class Mmu {
  readonly contexts: Contexts;
  /** The physical pieces of the operand that is in the bounce buffer. */
  private readonly bounced = { first: 0, firstSize: 0, second: 0, size: 0, isRegister: false };

  constructor(
    private readonly cpu: Cpu,
    /** The host address of the processor's TLB. */
    readonly tlb: number,
  ) {
    this.contexts = new Contexts(cpu);
  }

  get privilege(): Privilege {
    return this.cpu.state.cpl === 3 ? Privilege.User : Privilege.Supervisor;
  }

  /**
   * Checks an access of up to a page, and returns the host address at which to make it. If that is BOUNCE, a write must
   * be followed by `commit`. Nothing is written if any part faults.
   */
  locate(low: number, high: number, size: number, access: Access, privilege: Privilege, onStack = false): number {
    const { cpu, bounced } = this;
    const { memory, view } = cpu.engine;
    const firstSize = Math.min(size, PAGE_SIZE - (low & OFFSET_MASK));
    if (firstSize === size) {
      const cached = findCached(view, cacheTable(access, privilege === Privilege.User), low, high);
      if (cached !== MISS) return cached;
    }

    const first = this.translate(low, high, access, privilege, onStack);
    const host = this.cache(low, high, first, access, privilege);
    let second = 0;
    if (firstSize < size) {
      const nextLow = (low + firstSize) | 0;
      const nextHigh = nextLow === 0 && cpu.state.isLongMode ? (high + 1) | 0 : high;
      second = this.translate(nextLow, nextHigh, access, privilege, onStack);
      this.announce(nextLow, nextHigh, size - firstSize, access, memory.hostAddress(second, isWrite(access)));
    }
    this.announce(low, high, firstSize, access, host);
    if (access !== Access.Execute) cpu.debug.noteAccess(low, high, size, access);
    if (host !== NOT_MEMORY && firstSize === size) return host;

    bounced.first = first;
    bounced.firstSize = firstSize;
    bounced.second = second;
    bounced.size = size;
    // A write to a ROM is no access to memory either.
    const isDevice = host === NOT_MEMORY && memory.hostAddress(first, false) === NOT_MEMORY;
    bounced.isRegister = isDevice && (size === 1 || size === 2 || size === 4) && (low & (size - 1)) === 0;
    if (isDevice) noteRegisterFrame(view, Math.floor(first / PAGE_SIZE));
    if (access === Access.Write) return BOUNCE;
    if (bounced.isRegister) {
      this.readRegister(first, size);
      return BOUNCE;
    }
    if (host === NOT_MEMORY) this.awaitBus(first);
    memory.readInto(first, memory.host.subarray(BOUNCE, BOUNCE + firstSize));
    if (firstSize < size) memory.readInto(second, memory.host.subarray(BOUNCE + firstSize, BOUNCE + size));
    return BOUNCE;
  }

  commit(): void {
    const { memory } = this.cpu.engine;
    const { first, firstSize, second, size, isRegister } = this.bounced;
    if (isRegister) return this.writeRegister(first, size);
    memory.write(first, memory.host.subarray(BOUNCE, BOUNCE + firstSize));
    if (firstSize < size) memory.write(second, memory.host.subarray(BOUNCE + firstSize, BOUNCE + size));
  }

  /** Before any access that is not to memory. */
  touchDevice(): void {
    this.cpu.prepareToStop();
    this.cpu.contacts.note(Contact.Device);
  }

  /** Into the bounce buffer, from a physical address. */
  readRegister(address: number, size: number): void {
    const { memory, view } = this.cpu.engine;
    this.awaitBus(address);
    view.setInt32(BOUNCE, memory.readRegister(address, size), true);
  }

  writeRegister(address: number, size: number): void {
    const { memory, view } = this.cpu.engine;
    memory.writeRegister(address, size, (view.getInt32(BOUNCE, true) & (-1 >>> (32 - 8 * size))) >>> 0);
  }

  /** Reads 1, 2, 4 or 8 bytes. */
  read(address: bigint, size: number, privilege = this.privilege, onStack = false): bigint {
    const { view } = this.cpu.engine;
    const at = this.locateAddress(address, size, Access.Read, privilege, onStack);
    if (size === 8) return view.getBigUint64(at, true);
    return BigInt(size === 4 ? view.getUint32(at, true) : size === 2 ? view.getUint16(at, true) : view.getUint8(at));
  }

  write(address: bigint, size: number, value: bigint, privilege = this.privilege, onStack = false): void {
    const { view } = this.cpu.engine;
    const at = this.locateAddress(address, size, Access.Write, privilege, onStack);
    if (size === 8) view.setBigUint64(at, value, true);
    else if (size === 4) view.setInt32(at, lowHalf(value), true);
    else if (size === 2) view.setInt16(at, lowHalf(value), true);
    else view.setInt8(at, lowHalf(value));
    if (at === BOUNCE) this.commit();
    else this.cpu.engine.tell.hostWrite?.(at, size);
  }

  /** A view of code from `address` on, which must not cross a page. It holds until the next access. */
  fetch(address: bigint, size: number): Uint8Array {
    const at = this.locateAddress(address, size, Access.Execute, this.privilege);
    return this.cpu.engine.memory.host.subarray(at, at + size);
  }

  /**
   * The host address of the next instruction, or NOT_MEMORY. It raises the fault that the fetch would, but reads
   * nothing. The page is in the address cache afterwards, unless it is watched.
   */
  locateCode(): number {
    const { state } = this.cpu;
    const { privilege } = this;
    const low = (state.word(At.rip) + state.word(At.codeBase)) | 0;
    const high = state.is64Bit ? state.word(At.rip + 4) : 0;
    return this.cache(
      low,
      high,
      this.translate(low, high, Access.Execute, privilege, false),
      Access.Execute,
      privilege,
    );
  }

  /** The host address of code, if the address cache has it. */
  cachedCode(address: bigint): number | undefined {
    const { state, engine } = this.cpu;
    const host = findCached(engine.view, state.word(At.fetchTable), lowHalf(address), this.highHalf(address));
    return host === MISS ? undefined : host;
  }

  /** The host address that an access would reach, if it would reach memory. Any processor may ask, and the guest cannot tell. */
  peek(address: bigint, access: Access): number | undefined {
    const { engine } = this.cpu;
    const { current } = engine;
    const low = lowHalf(address);
    engine.switchTo(this.cpu);
    const refusal = engine.runtime.translateHalves(low, this.highHalf(address), access, this.privilege, 0);
    engine.switchTo(current);
    const host = refusal ? NOT_MEMORY : engine.memory.hostAddress(this.foundAddress(low), isWrite(access));
    return host === NOT_MEMORY ? undefined : host;
  }

  /** Throws the fault that the access would raise. */
  physicalAddress(address: bigint, access: Access): number {
    return this.translate(lowHalf(address), highHalf(address), access, this.privilege, false);
  }

  locateAddress(address: bigint, size: number, access: Access, privilege = this.privilege, onStack = false): number {
    return this.locate(lowHalf(address), this.highHalf(address), size, access, privilege, onStack);
  }

  invalidatePage(low: number, high: number): void {
    this.cpu.engine.runtime.flushPageHalves(low, high);
    this.cpu.board.tell.invalidation?.(this.cpu, joinHalves(low, high));
  }

  flush(what: 'all' | 'local'): void {
    const { engine, board } = this.cpu;
    if (what === 'all') engine.runtime.flushAll(this.tlb);
    else engine.runtime.flushLocal(this.tlb);
    if (engine.current !== this.cpu) engine.dropAddresses();
    board.tell.invalidation?.(this.cpu);
  }

  private awaitBus(address: number): void {
    if (this.cpu.board.isSlow('read', address)) this.cpu.stall(MICROSECOND);
  }

  private highHalf(address: bigint): number {
    return this.cpu.state.isLongMode ? highHalf(address) : 0;
  }

  /** Returns the physical address. */
  private translate(low: number, high: number, access: Access, privilege: Privilege, onStack: boolean): number {
    const { engine, state } = this.cpu;
    const refusal = engine.runtime.translateHalves(low, high, access, privilege, 1);
    if (refusal === Refusal.None) return this.foundAddress(low);
    throw faultFor(refusal, state, joinHalves(low, high), access, privilege, onStack);
  }

  private foundAddress(low: number): number {
    const { view, memory } = this.cpu.engine;
    const address = view.getUint32(Global.Found + Translation.Frame, true) * PAGE_SIZE + (low & OFFSET_MASK);
    return memory.isA20Open ? address : address - (address & MIB);
  }

  private announce(low: number, high: number, size: number, access: Access, host: number): void {
    const { cpu } = this;
    if (host === NOT_MEMORY) this.touchDevice();
    else if (isWrite(access)) cpu.engine.code.guestWillWrite(cpu, host, size);
    if (access !== Access.Execute) cpu.board.tell.access?.(cpu, low, high, size, access, host);
  }

  /** Returns the host address of the access that has just been translated. */
  private cache(low: number, high: number, physical: number, access: Access, privilege: Privilege): number {
    const { cpu } = this;
    const { memory, runtime, view, tell } = cpu.engine;
    const host = memory.hostAddress(physical, isWrite(access));
    const screens = cpu.debug.hasBreakpoints || !memory.isA20Open || tell.access !== undefined;
    view.setInt32(Global.ScreensAccesses, Number(screens), true);
    if (host === NOT_MEMORY || cpu.debug.watchesPage(low, high, access)) return host;
    if (access !== Access.Execute && tell.watchesPage?.(cpu, low, high, access, host)) return host;
    runtime.cacheHalves(low, high, access, privilege, host);
    return host;
  }
}

/** Splits a BigInt several times faster than its own arithmetic does. */
const halves = new DataView(new ArrayBuffer(8));

function lowHalf(address: bigint): number {
  halves.setBigUint64(0, address, true);
  return halves.getInt32(0, true);
}

function highHalf(address: bigint): number {
  halves.setBigUint64(0, address, true);
  return halves.getInt32(4, true);
}
