import { hex } from '../../../messages/hex';
import { MICROSECOND } from '../../core/clock';
import { BOUNCE, MIB, PAGE_SIZE } from '../../core/layout';
import { NOT_MEMORY } from '../../core/physical-memory';
import { Access, Vector } from '../architecture';
import { Contact } from '../contacts';
import type { Cpu } from '../cpu';
import { Fault } from '../fault';
import { isWrite, joinHalves, PageWalker, Privilege } from './page-walker';
import { At } from '../state-layout';
import { MISS, tlbTable } from './address-cache';

const OFFSET_MASK = PAGE_SIZE - 1;

/** A processor's view of memory by linear address: the slow path of translated code, and the only one of the rest. */
export class Mmu {
  private readonly walker: PageWalker;
  /** The physical pieces of the operand that is in the bounce buffer. */
  private readonly bounced = { first: 0, firstSize: 0, second: 0, size: 0 };

  constructor(private readonly cpu: Cpu) {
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
    const { memory, tlb, code } = this.cpu.engine;
    const { bounced } = this;
    const firstSize = Math.min(size, PAGE_SIZE - (low & OFFSET_MASK));
    if (firstSize === size) {
      const cached = tlb.find(tlbTable(access, privilege === Privilege.User), low, high);
      if (cached !== MISS) return cached;
    }

    const first = this.translate(low, high, access, privilege, onStack);
    const host = memory.hostAddress(first, isWrite(access));
    if (host !== NOT_MEMORY) this.cache(low, high, host, access, privilege);
    let second = 0;
    if (firstSize < size) {
      const nextLow = (low + firstSize) | 0;
      const nextHigh = nextLow === 0 && this.cpu.state.isLongMode ? (high + 1) | 0 : high;
      second = this.translate(nextLow, nextHigh, access, privilege, onStack);
      if (isWrite(access)) code.guestWillWrite(memory.hostAddress(second, true), size - firstSize);
      this.announce(memory.hostAddress(second, isWrite(access)), size - firstSize, access);
    }
    if (isWrite(access)) code.guestWillWrite(host, firstSize);
    this.announce(host, firstSize, access);
    if (access !== Access.Execute) {
      this.cpu.probe?.noteAccess(this.cpu, low, high, size, access);
      this.cpu.debug.noteAccess(low, high, size, access);
    }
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

  /** Brings the page of the next instruction into the TLB, and returns whether it stays there. Only for 64-bit code. */
  cacheCodePage(): boolean {
    const { state, engine } = this.cpu;
    if (!state.is64Bit) return false;
    const low = state.word(At.rip);
    const high = state.word(At.rip + 4);
    this.locate(low, high, 1, Access.Execute, this.privilege);
    return engine.tlb.find(state.word(At.executeTlb), low, high) !== MISS;
  }

  /** The host address, if the TLB has it. This neither faults nor marks a page as accessed. */
  cachedAddress(address: bigint, access: Access): number | undefined {
    const { state, engine } = this.cpu;
    const table = tlbTable(access, state.cpl === 3);
    const host = engine.tlb.find(table, lowHalf(address), state.isLongMode ? highHalf(address) : 0);
    return host === MISS ? undefined : host;
  }

  /** Throws the fault that the access would raise. */
  physicalAddress(address: bigint, access: Access): number {
    return this.translate(lowHalf(address), highHalf(address), access, this.privilege, false);
  }

  locateAddress(address: bigint, size: number, access: Access, privilege = this.privilege, onStack = false): number {
    const high = this.cpu.state.isLongMode ? highHalf(address) : 0;
    return this.locate(lowHalf(address), high, size, access, privilege, onStack);
  }

  invalidatePage(address: bigint): void {
    this.cpu.engine.tlb.flushPage(lowHalf(address), highHalf(address));
  }

  private translate(low: number, high: number, access: Access, privilege: Privilege, onStack: boolean): number {
    const unused = 64 - this.cpu.state.linearAddressBits;
    if ((high << unused) >> unused !== high) {
      const reason = `the address ${hex(joinHalves(low, high))} is not canonical`;
      throw new Fault(onStack ? Vector.StackFault : Vector.GeneralProtection, 0, reason);
    }
    const address = this.walker.translate(low, high, access, privilege);
    return this.cpu.engine.memory.isA20Open ? address : address - (address & MIB);
  }

  private announce(host: number, size: number, access: Access): void {
    if (host === NOT_MEMORY) this.cpu.contacts.note(Contact.Device);
    else if (access !== Access.Execute) this.cpu.accessListener?.note(host, size, access);
  }

  private cache(low: number, high: number, host: number, access: Access, privilege: Privilege): void {
    const { tlb, code } = this.cpu.engine;
    const { isCacheable, isGlobal, pageShift } = this.walker;
    if (!isCacheable || this.cpu.debug.watchesPage(low, high, access)) return;
    if (this.cpu.probe?.watchesPage(low, high, access)) return;
    if (access !== Access.Execute && this.cpu.accessListener?.hearsAll) return;
    if (pageShift > 12) tlb.noteLargePage(low, high, pageShift);
    const user = privilege === Privilege.User;
    tlb.fill(tlbTable(access, user), low, high, host, isGlobal, isWrite(access) && code.hasCodeIn(host));
    if (isWrite(access)) tlb.fill(tlbTable(Access.Read, user), low, high, host, isGlobal, false);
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
