import { STATE_SIZE } from '../../core/layout';
import type { PhysicalMemory } from '../../core/physical-memory';
import type { Cpu } from '../cpu';
import { Tlb } from '../paging/address-cache';
import { CodeCache, COMPILE_AFTER } from './code-cache';
import { FunctionTable, INTERPRETER_SLOT } from '../interpreter/function-table';
import { createRuntime, type RuntimeExports } from './runtime';
import { type Miss, routines, Site } from '../emitter/runtime-interface';

/** Thrown through translated code, like a fault, to have the current instruction run again as a step. */
export const RESTART_AS_STEP = Symbol('restart as a step');

/** Runs guest code. A machine's processors take turns at one engine, and so share its translations. */
export class Engine {
  readonly view: DataView;
  readonly liveState: DataView;
  readonly table = new FunctionTable();
  readonly tlb: Tlb;
  readonly code: CodeCache;
  readonly runtime: RuntimeExports;
  /** The processor whose state is live. */
  declare current: Cpu;
  /** Whether a region is running that will go on after the current instruction. */
  private inRegion = false;

  constructor(
    readonly memory: PhysicalMemory,
    compileAfter = COMPILE_AFTER,
  ) {
    this.view = memory.view;
    this.liveState = new DataView(memory.wasm.buffer, 0, STATE_SIZE);
    this.tlb = new Tlb(this.view);
    this.code = new CodeCache(this, compileAfter);
    this.runtime = createRuntime(memory, this.table.wasm, {
      locate: (low, high, site, executed) => this.locate(low, high, site, executed),
      commit: () => this.current.mmu.commit(),
      routine: (number, site, executed, first, second, third) =>
        this.routine(number, site, executed, first, second, third),
    });
    this.table.imports = { memory: memory.wasm, ...this.runtime };
    this.table.wasm.set(INTERPRETER_SLOT, this.runtime.interpret);
    memory.observer = {
      remapped: () => this.tlb.flush(),
      written: (host, length) => this.code.invalidate(host, length),
    };
  }

  switchTo(cpu: Cpu): void {
    const previous = this.current as Cpu | undefined;
    if (previous === cpu) return;
    previous?.state.park();
    cpu.state.makeLive();
    this.current = cpu;
    this.tlb.flush();
  }

  /** Runs regions and listings until the limit, or a miss. */
  dispatch(): Miss {
    this.inRegion = true;
    try {
      return this.runtime.dispatch();
    } finally {
      this.inRegion = false;
    }
  }

  /** Abandons the current instruction, which has changed nothing yet, unless control returns right after it anyway. */
  restartAsStep(): void {
    if (this.inRegion) throw RESTART_AS_STEP;
  }

  private locate(low: number, high: number, site: number, executed: number): number {
    const cpu = this.current;
    cpu.reach(site, executed);
    const access = (site >> Site.ACCESS_SHIFT) & Site.ACCESS_MASK;
    return cpu.mmu.locate(low, high, site >> Site.SIZE_SHIFT, access, cpu.mmu.privilege, (site & Site.ON_STACK) !== 0);
  }

  private routine(number: number, site: number, executed: number, a: bigint, b: bigint, c: bigint): bigint {
    const cpu = this.current;
    const { inRegion } = this;
    const isTransfer = (site & Site.TRANSFER) !== 0;
    cpu.reach(site, executed);
    if (isTransfer) this.inRegion = false;
    const result = routines[number](cpu, unsigned(a), unsigned(b), unsigned(c));
    this.inRegion = inRegion;
    if (isTransfer) cpu.stateChanged();
    return result ?? 0n;
  }
}

function unsigned(value: bigint): bigint {
  return value < 0n ? BigInt.asUintN(64, value) : value;
}
