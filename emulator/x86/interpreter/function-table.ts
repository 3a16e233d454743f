import { instantiate } from '../../wasm/module-builder';

/** Each module takes mappings of the host's, and Linux allows a process 65,530 of those. */
const SIZE = 20_000;
/** More than one listing can need, with the batches that its handlers come in. */
const RESERVE = 1000;

/** The interpreter, as it counts a listing's runs and as it does not. */
export const LISTING_SLOT = 0;
export const NEAR_LIMIT_SLOT = 1;

/** The functions that the dispatcher and the interpreter can call: regions and handlers. */
export class FunctionTable {
  readonly wasm = new WebAssembly.Table({ element: 'anyfunc', initial: SIZE, maximum: SIZE });
  /** What those functions import. */
  imports: WebAssembly.ModuleImports = {};
  private readonly released: number[] = [];
  private used = NEAR_LIMIT_SLOT + 1;

  get isFull(): boolean {
    return SIZE - this.used + this.released.length < RESERVE;
  }

  allocate(): number {
    return this.released.pop() ?? this.used++;
  }

  /** Puts a module's functions into slots, in order. */
  install(module: WebAssembly.Module, slots: readonly number[]): void {
    Object.values(instantiate(module, this.imports)).forEach((code, index) => this.wasm.set(slots[index], code));
  }

  release(slot: number): void {
    this.wasm.set(slot, null);
    this.released.push(slot);
  }
}
