import { hex } from '../../../messages/hex';
import { MICROSECOND } from '../../core/clock';
import { BOUNCE, MIB, PAGE_SIZE } from '../../core/layout';
import { NOT_MEMORY } from '../../core/physical-memory';
import { Access, Cr0, Vector } from '../architecture';
import { Contact } from '../contacts';
import type { Cpu } from '../cpu';
import { Fault } from '../fault';
import { isWrite, joinHalves, PageWalker, Privilege } from './page-walker';
import { At } from '../state-layout';
import { PageFlag } from '../../core/frames';
import { PageBit } from './page-bits';
import { newTranslation, Tlb } from './tlb';
import { MISS, cacheTable } from './address-cache';

const OFFSET_MASK = PAGE_SIZE - 1;

/** A processor's view of memory by linear address: the slow path of translated code, and the only one of the rest. */
export class Mmu {
  readonly tlb: Tlb;
  private readonly walker: PageWalker;
  private readonly found = newTranslation();
  /** The physical pieces of the operand that is in the bounce buffer. */
  private readonly bounced = { first: 0, firstSize: 0, second: 0, size: 0 };

  constructor(private readonly cpu: Cpu) {
    this.tlb = new Tlb(cpu.engine.addresses);
    this.walker = new PageWalker(cpu.state, cpu.engine.memory);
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
    const { memory, addresses } = cpu.engine;
    const firstSize = Math.min(size, PAGE_SIZE - (low & OFFSET_MASK));
    if (firstSize === size) {
      const cached = addresses.find(cacheTable(access, privilege === Privilege.User), low, high);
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
    if (access !== Access.Write) {
      if (host === NOT_MEMORY && this.cpu.board.isSlow('read', first)) this.cpu.stall(MICROSECOND);
      memory.readInto(first, memory.host.subarray(BOUNCE, BOUNCE + firstSize));
      if (firstSize < size) memory.readInto(second, memory.host.subarray(BOUNCE + firstSize, BOUNCE + size));
    }
    return BOUNCE;
  }

  commit(): void {
    const { memory } = this.cpu.engine;
    const { first, firstSize, second, size } = this.bounced;
    memory.write(first, memory.host.subarray(BOUNCE, BOUNCE + firstSize));
    if (firstSize < size) memory.write(second, memory.host.subarray(BOUNCE + firstSize, BOUNCE + size));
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
    const host = engine.addresses.find(state.word(At.fetchTable), lowHalf(address), this.highHalf(address));
    return host === MISS ? undefined : host;
  }

  /** The host address that an access would reach, if it would reach memory. The guest cannot tell that it was asked. */
  peek(address: bigint, access: Access): number | undefined {
    try {
      const physical = this.translate(lowHalf(address), this.highHalf(address), access, this.privilege, false, false);
      const host = this.cpu.engine.memory.hostAddress(physical, isWrite(access));
      return host === NOT_MEMORY ? undefined : host;
    } catch (error) {
      if (error instanceof Fault) return undefined;
      throw error;
    }
  }

  /** Throws the fault that the access would raise. */
  physicalAddress(address: bigint, access: Access): number {
    return this.translate(lowHalf(address), highHalf(address), access, this.privilege, false);
  }

  locateAddress(address: bigint, size: number, access: Access, privilege = this.privilege, onStack = false): number {
    return this.locate(lowHalf(address), this.highHalf(address), size, access, privilege, onStack);
  }

  invalidatePage(address: bigint): void {
    this.tlb.flushPage(lowHalf(address), highHalf(address));
    this.cpu.board.tell.invalidation?.(this.cpu, address);
  }

  flush(what: 'all' | 'local'): void {
    if (what === 'all') this.tlb.flush();
    else this.tlb.flushLocal();
    this.cpu.board.tell.invalidation?.(this.cpu);
  }

  private highHalf(address: bigint): number {
    return this.cpu.state.isLongMode ? highHalf(address) : 0;
  }

  /** Returns the physical address, and leaves its page in `found`. */
  private translate(
    low: number,
    high: number,
    access: Access,
    privilege: Privilege,
    onStack: boolean,
    isReal = true,
  ): number {
    const { found, cpu } = this;
    const unused = 64 - cpu.state.linearAddressBits;
    if ((high << unused) >> unused !== high) {
      const reason = `the address ${hex(joinHalves(low, high))} is not canonical`;
      throw new Fault(onStack ? Vector.StackFault : Vector.GeneralProtection, 0, reason);
    }
    if (cpu.state.cr0 & Cr0.PG) {
      this.findPage(low, high, access, privilege, isReal);
    } else {
      found.frame = (low & ~OFFSET_MASK) >>> 0;
      found.bits = 0;
    }
    const address = found.frame + (low & OFFSET_MASK);
    return cpu.engine.memory.isA20Open ? address : address - (address & MIB);
  }

  /** An entry that would fault, or a clean one that is written through, is looked up again in the page tables. */
  private findPage(low: number, high: number, access: Access, privilege: Privilege, isReal: boolean): void {
    const { found, tlb, walker } = this;
    const isFetch = access === Access.Execute;
    if (tlb.find(low, high, isFetch, found)) {
      if ((found.bits & PageBit.Dirty || !isWrite(access)) && !walker.refusal(found.bits, access, privilege)) return;
      if (isReal) tlb.remove(low, high, isFetch);
    }
    walker.walk(low, high, access, privilege, found, isReal);
    if (isReal) tlb.add(low, high, isFetch, found);
  }

  private announce(low: number, high: number, size: number, access: Access, host: number): void {
    const { cpu } = this;
    if (host === NOT_MEMORY) {
      cpu.prepareToStop();
      cpu.contacts.note(Contact.Device);
    } else if (isWrite(access)) {
      cpu.engine.code.guestWillWrite(cpu, host, size);
    }
    if (access !== Access.Execute) cpu.board.tell.access?.(cpu, low, high, size, access, host);
  }

  /** Returns the host address of the access that has just been translated. */
  private cache(low: number, high: number, physical: number, access: Access, privilege: Privilege): number {
    const { cpu } = this;
    const { addresses, memory } = cpu.engine;
    const { bits } = this.found;
    const host = memory.hostAddress(physical, isWrite(access));
    if (host === NOT_MEMORY || cpu.debug.watchesPage(low, high, access)) return host;
    if (access !== Access.Execute) {
      if (this.walker.isUnderSmap(bits, privilege) || cpu.board.tell.watchesPage?.(cpu, low, high, access)) return host;
    }
    const [user, isGlobal] = [privilege === Privilege.User, (bits & PageBit.Global) !== 0];
    const guardsCode = isWrite(access) && memory.frames.has(host, PageFlag.Code);
    addresses.fill(cacheTable(access, user), low, high, host, isGlobal, guardsCode);
    if (isWrite(access)) addresses.fill(cacheTable(Access.Read, user), low, high, host, isGlobal, false);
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
