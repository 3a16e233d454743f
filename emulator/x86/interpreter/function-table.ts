import { instantiate } from '../../wasm/module-builder';

/** Each module takes mappings of the host's, and Linux allows a process 65,530 of those. */
const SIZE = 24_000;
const RESERVE = 10;

/** The interpreter. */
export const LISTING_SLOT = 0;
/** The handlers that are built with the package follow it. */
export const FIRST_HANDLER_SLOT = 1;

/** The functions that the dispatcher and the interpreter can call: regions and handlers. */
export class FunctionTable {
  readonly wasm = new WebAssembly.Table({ element: 'anyfunc', initial: SIZE, maximum: SIZE });
  /** What those functions import. */
  imports: WebAssembly.ModuleImports = {};
  private readonly released: number[] = [];
  /** All slots from here on are free. */
  used = FIRST_HANDLER_SLOT;

  get isFull(): boolean {
    return SIZE - this.used + this.released.length < RESERVE;
  }

  /** Gives a module's one function a slot. */
  install(module: WebAssembly.Module): number {
    const slot = this.released.pop() ?? this.used++;
    this.wasm.set(slot, Object.values(instantiate(module, this.imports))[0]);
    return slot;
  }

  release(slot: number): void {
    this.wasm.set(slot, null);
    this.released.push(slot);
  }
}
