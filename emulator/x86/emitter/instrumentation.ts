import type { HostRoom } from '../../core/physical-memory';
import type { FunctionBuilder } from '../../wasm/function-builder';
import type { ModuleBuilder } from '../../wasm/module-builder';
import type { I32, I64, Integer } from '../../wasm/values';
import type { Access } from '../architecture';
import type { Instruction } from '../decoding/decoder';
import type { Context } from './context';
import type { Emitter } from './emitter';

/** Adds checks to all code that a machine translates, where an observer's events would cost too much. */
export interface Instrumentation {
  readonly room: HostRoom;
  /** For translated code, and for the runtime's functions that move the guest's data. */
  readonly Builder: typeof FunctionBuilder;
  extendRuntime(module: ModuleBuilder): void;
  /** Instructions share a handler only if this is the same for them. */
  variantOf(instruction: Instruction): number;
  hooksFor(emitter: Emitter): Hooks;
  /** How many of some bytes a repeated string instruction may read or write at once, without its hooks. */
  passInBulk(code: FunctionBuilder, host: I32, size: I32, access: Access): I32;
}

/** Each emits code at its place in an instruction. */
export interface Hooks {
  instruction(context: Context, instruction: Instruction, emit: () => void): void;
  /** A value is about to choose a branch's way or target, or an address. Gives it back. */
  steer<T extends Integer>(value: T, what: 'branch' | 'address'): T;
  /** Before an access. Gives the host address back. */
  access(host: I32, address: I64, size: number, access: Access): I32;
  /** After a write to the bounce buffer. */
  bounce(): void;
  /** Before the processor's state is left to code that may change all of it. */
  depart(): void;
}
