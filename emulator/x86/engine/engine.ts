import { Global, PAGE_SIZE, STATE_SIZE } from '../../core/layout';
import { NOT_MEMORY, type PhysicalMemory } from '../../core/physical-memory';
import type { Access } from '../architecture';
import type { Cpu } from '../cpu';
import type { Observers } from '../../core/observers';
import type { CpuModel } from '../cpu-model';
import type { Events, Observer } from '../observer';
import { joinHalves } from '../paging/access';
import { countCached } from '../paging/address-cache';
import { faultFor } from '../paging/refusal';
import { forgetRegisterFrames } from '../paging/register-frames';
import { SET_ASIDE } from '../paging/tlb';
import { readPort, writePort } from '../system/ports';
import { CodeCache, COMPILE_AFTER } from './code-cache';
import { FunctionTable, LISTING_SLOT } from '../interpreter/function-table';
import { createRuntime, type RuntimeExports } from './runtime';
import type { Instrumentation } from '../emitter/instrumentation';
import { routines, wordRoutines } from '../emitter/routines';
import { Site, SITE_WRITES } from '../emitter/runtime-interface';

const MOST_SET_ASIDE = 2048;
const INSTRUCTIONS_FOR_AN_ENTRY = 10;

export interface EngineOptions {
  /** How often code is interpreted before it is compiled. Tests set it, to judge each way of running code. */
  readonly compileAfter?: number;
  /** What `prebuildRuntime` has made of this very code. Without it the machine does the same, but starts slowly. */
  readonly prebuilt?: Uint8Array<ArrayBuffer>;
  /** Nothing that is prebuilt has its checks. */
  readonly instrumentation?: Instrumentation;
}

/** Runs guest code. A machine's processors take turns at one engine, and so share its translations. */
export class Engine {
  readonly view: DataView;
  readonly liveState: DataView;
  readonly table = new FunctionTable();
  readonly tell: Readonly<Observer>;
  readonly code: CodeCache;
  readonly runtime: RuntimeExports;
  readonly instrumentation: Instrumentation | undefined;
  /** The processor whose state is live. */
  declare current: Cpu;
  /** For the others: where the entries end that they had in the address cache. */
  private readonly setAside = new Map<Cpu, number>();

  constructor(
    readonly memory: PhysicalMemory,
    observers: Observers<Events>,
    readonly model: CpuModel,
    { compileAfter = COMPILE_AFTER, prebuilt, instrumentation }: EngineOptions,
  ) {
    this.instrumentation = instrumentation;
    this.view = memory.view;
    this.liveState = new DataView(memory.wasm.buffer, 0, STATE_SIZE);
    this.tell = observers.tell;
    this.code = new CodeCache(this, compileAfter);
    this.runtime = createRuntime(memory, this.table.wasm, instrumentation ?? prebuilt, {
      noteCodePage: (hostPage) => void this.code.pages.addPage(hostPage >>> 0),
      decodeSlowly: (host, available, low, high, record) =>
        this.code.lister.decode(host >>> 0, available, joinHalves(low, high), record),
      locateSlowly: (low, high, site, executed) => this.locate(low, high, site, executed),
      locateTableEntry: (frame, offset, isWritten) =>
        this.locateTableEntry(frame * PAGE_SIZE + offset, isWritten !== 0),
      accessRegister: (frame, offset, site, executed) =>
        this.accessRegister(frame * PAGE_SIZE + offset, site, executed),
      refuse: (low, high, site, executed) => this.refuse(low, high, site, executed),
      commitSlowly: () => this.current.mmu.commit(),
      readPortForHost: (port, size, site, executed, _unused) => {
        this.current.reach(site, executed);
        return readPort(this.current, port, size) | 0;
      },
      writePortForHost: (port, size, site, executed, value) => {
        this.current.reach(site, executed);
        writePort(this.current, port, size, value);
        return 0;
      },
      routineForHost: (number, site, executed, first, second, third) =>
        this.routine(number, site, executed, first, second, third),
      wordRoutineForHost: (number, site, executed, first, second, third) =>
        this.wordRoutine(number, site, executed, first, second, third),
    });
    this.table.imports = { memory: memory.wasm, ...this.runtime };
    this.table.wasm.set(LISTING_SLOT, this.runtime.warm);
    this.table.used = Math.max(this.table.used, this.view.getInt32(Global.FreeSlot, true));
    observers.add({
      remap: () => {
        this.dropAddresses();
        forgetRegisterFrames(memory.host);
      },
      codeWrite: (host, length) => {
        for (const monitor of this.code.pages.monitorsOf(host, length)) monitor.trigger();
        if (this.code.pages.remove(host, length)) this.current.leaveTranslatedCode();
      },
    });
  }

  switchTo(cpu: Cpu): void {
    const previous = this.current as Cpu | undefined;
    if (previous === cpu) return;
    if (previous) this.park(previous);
    cpu.state.makeLive();
    this.current = cpu;
    if (previous) this.tell.switched?.(previous, cpu);
    this.view.setUint32(Global.Tlb, cpu.mmu.tlb, true);
    this.emptyAddressCache();
    this.runtime.takeBack(cpu.mmu.tlb + SET_ASIDE, this.setAside.get(cpu) ?? 0);
  }

  /** For every processor. */
  dropAddresses(): void {
    this.emptyAddressCache();
    this.setAside.clear();
  }

  dropWrites(hostPage: number): void {
    this.runtime.dropWrites(hostPage);
    this.setAside.clear();
  }

  /** The next miss comes to JavaScript, which sees whether all must. */
  private emptyAddressCache(): void {
    this.runtime.dropAll();
    this.view.setInt32(Global.ScreensAccesses, 1, true);
  }

  /** The address cache is kept for the next turn only if that costs little beside the last. */
  private park(cpu: Cpu): void {
    const isWorthIt = countCached(this.view) <= Math.min(MOST_SET_ASIDE, cpu.executed / INSTRUCTIONS_FOR_AN_ENTRY);
    this.setAside.set(cpu, isWorthIt ? this.runtime.setAside(cpu.mmu.tlb + SET_ASIDE) : 0);
    cpu.state.park();
  }

  private locateTableEntry(address: number, isWritten: boolean): number {
    const host = this.memory.hostAddress(address, isWritten);
    if (host === NOT_MEMORY) return 0;
    if (isWritten) this.code.pages.remove(host, 1);
    return host;
  }

  private locate(low: number, high: number, site: number, executed: number): number {
    const cpu = this.current;
    cpu.reach(site, executed);
    return cpu.mmu.locate(
      low,
      high,
      site >> Site.SIZE_SHIFT,
      accessOf(site),
      cpu.mmu.privilege,
      (site & Site.ON_STACK) !== 0,
    );
  }

  private refuse(low: number, high: number, site: number, executed: number): number {
    const cpu = this.current;
    const refusal = this.view.getInt32(Global.Refusal, true);
    cpu.reach(site, executed);
    cpu.raiseOnReturn(
      faultFor(
        refusal,
        cpu.state,
        joinHalves(low, high),
        accessOf(site),
        cpu.mmu.privilege,
        (site & Site.ON_STACK) !== 0,
      ),
    );
    return 0;
  }

  private accessRegister(address: number, site: number, executed: number): void {
    const cpu = this.current;
    const size = site >> Site.SIZE_SHIFT;
    cpu.reach(site, executed);
    cpu.mmu.touchDevice();
    if (site & SITE_WRITES) cpu.mmu.writeRegister(address, size);
    else cpu.mmu.readRegister(address, size);
  }

  private routine(number: number, site: number, executed: number, a: bigint, b: bigint, c: bigint): bigint {
    const cpu = this.current;
    cpu.reach(site, executed);
    const result = routines[number](cpu, unsigned(a), unsigned(b), unsigned(c));
    if (site & Site.TRANSFER) cpu.stateChanged();
    return result ?? 0n;
  }

  private wordRoutine(number: number, site: number, executed: number, a: number, b: number, c: number): number {
    const cpu = this.current;
    cpu.reach(site, executed);
    const result = wordRoutines[number](cpu, a, b, c);
    if (site & Site.TRANSFER) cpu.stateChanged();
    return (result ?? 0) | 0;
  }
}

function accessOf(site: number): Access {
  return (site >> Site.ACCESS_SHIFT) & Site.ACCESS_MASK;
}

function unsigned(value: bigint): bigint {
  return value < 0n ? BigInt.asUintN(64, value) : value;
}
