import { Global } from '../../core/layout';
import type { PhysicalMemory } from '../../core/physical-memory';
import type { FunctionBuilder } from '../../wasm/function-builder';
import { type Declaration, instantiate, ModuleBuilder } from '../../wasm/module-builder';
import { Op, Type } from '../../wasm/opcodes';
import { emitStatusFlags } from '../emitter/flags';
import type { Instrumentation } from '../emitter/instrumentation';
import { sealRoutines } from '../emitter/routines';
import { forHost, type Miss, Runtime } from '../emitter/runtime-interface';
import { divideWide } from '../emitter/wide-arithmetic';
import { emitEnterPlainly, emitReturnPlainly } from '../instructions/plain-interrupts';
import { defineX87Functions } from '../instructions/x87/plain/functions';
import { decodeSlowly, decodeStep, entryAt, markCode, noteCodePage } from '../interpreter/linker';
import { runStep, warm } from '../interpreter/loop';
import { dropAll, dropLocal, dropWrites, setAside, takeBack } from '../paging/address-cache';
import { locateTableEntry } from '../paging/page-walker';
import { flushAll, flushLocal } from '../paging/tlb';
import { type PagingExports, withHalves } from '../paging/translation';
import { emitCopyElements, emitFillElements } from './bulk';
import { dispatch } from './dispatcher';
import { accessRegister, commitSlowly, emitCommit, emitLocate, locateSlowly, refuse } from './locate';

/**
 * The runtime is the one module that all regions of a machine import from. Only it has the function table and calls
 * JavaScript, because V8 copies a table into each instance that imports it, and compiles a wrapper for each such import.
 */

/** What it calls in JavaScript. Each is described where it is declared. */
export interface Host {
  locateSlowly(low: number, high: number, site: number, executed: number): number;
  locateTableEntry(frame: number, offset: number, isWritten: number): number;
  noteCodePage(hostPage: number): void;
  decodeSlowly(host: number, available: number, low: number, high: number, record: number): number;
  accessRegister(frame: number, offset: number, site: number, executed: number): void;
  refuse(low: number, high: number, site: number, executed: number): number;
  commitSlowly(): void;
  readPortForHost(port: number, size: number, site: number, executed: number, unused: number): number;
  writePortForHost(port: number, size: number, site: number, executed: number, value: number): number;
  routineForHost(number: number, site: number, executed: number, a: bigint, b: bigint, c: bigint): bigint;
  wordRoutineForHost(number: number, site: number, executed: number, a: number, b: number, c: number): number;
}

export interface RuntimeExports extends WebAssembly.Exports, PagingExports {
  dispatch(): Miss;
  warm(entry: number, executed: number): number;
  entryAt(host: number, ip: bigint): number;
  markCode(host: number, size: number): void;
  decodeStep(): number;
  runStep(executed: number): number;
  statusFlagsForHost(): number;
  enterPlainlyForHost(vector: number, flags: number, errorCode: number, ring: number): number;
}

const FOR_JAVASCRIPT = [
  dispatch,
  warm,
  entryAt,
  markCode,
  decodeStep,
  runStep,
  ...withHalves,
  flushLocal,
  flushAll,
  dropAll,
  dropLocal,
  dropWrites,
  setAside,
  takeBack,
];
const PASSED_ON = new Map(
  [Runtime.routine, Runtime.wordRoutine, Runtime.readPort, Runtime.writePort].map((one) => [one, forHost(one)]),
);

/** The prebuilt module, or what to build one with. */
type Source = Uint8Array<ArrayBuffer> | Instrumentation | undefined;

/** The next machine gets the same module, and with it the code that V8 has optimised. */
const compiled = new Map<Source, WebAssembly.Module>();

export function createRuntime(
  memory: PhysicalMemory,
  table: WebAssembly.Table,
  source: Source,
  host: Host,
): RuntimeExports {
  const module =
    compiled.get(source) ??
    new WebAssembly.Module(ArrayBuffer.isView(source) ? source : runtimeModule(source).encode());
  compiled.set(source, module);
  const runtime = instantiate(module, { memory: memory.wasm, table, ...host });
  if (memory.view.getInt32(Global.RoutinesHash, true) !== sealRoutines()) {
    throw new Error('The runtime was built from other code than this. Build osdev again.');
  }
  return runtime as RuntimeExports;
}

export function runtimeModule(instrumentation?: Instrumentation): ModuleBuilder {
  const module = new ModuleBuilder([
    locateSlowly,
    refuse,
    accessRegister,
    commitSlowly,
    locateTableEntry,
    noteCodePage,
    decodeSlowly,
    ...PASSED_ON.values(),
  ]);
  for (const exported of FOR_JAVASCRIPT) module.indexOf(exported);
  for (const [declaration, callee] of PASSED_ON) emitCallOfHost(module.define(declaration), callee);
  emitLocate(module.define(Runtime.locate));
  emitCommit(module.define(Runtime.commit));
  const Builder = instrumentation?.Builder;
  emitStatusFlags(module.define(Runtime.statusFlags, Builder));
  emitStatusFlags(module.define(forHost(Runtime.statusFlags)));
  emitEnterPlainly(module.define(Runtime.enterPlainly, Builder));
  emitEnterPlainly(module.define(forHost(Runtime.enterPlainly), Builder));
  emitReturnPlainly(module.define(Runtime.returnPlainly));
  emitDivideWide(module.define(Runtime.divideWide));
  emitCopyElements(module.define(Runtime.copyElements, Builder), instrumentation);
  emitFillElements(module.define(Runtime.fillElements, Builder), instrumentation);
  defineX87Functions(module, Builder);
  instrumentation?.extendRuntime(module);
  module.fillMemory(Global.RoutinesHash, new Uint8Array(Int32Array.of(sealRoutines()).buffer));
  return module;
}

/** routine(number, site, executed, …) calls a `Routine`. It and its like only pass their arguments on. */
function emitCallOfHost(code: FunctionBuilder, callee: Declaration): void {
  const parameters = callee.parameters.map((type, index) =>
    type === Type.I32 ? code.i32Parameter(index) : code.i64Parameter(index),
  );
  code.statement(Op.Call, code.module.indexOf(callee), parameters);
}

/** divideWide(high, low, divisor) */
function emitDivideWide(code: FunctionBuilder): void {
  code.return(divideWide(code, code.i64Parameter(0), code.i64Parameter(1), code.i64Parameter(2)));
}
