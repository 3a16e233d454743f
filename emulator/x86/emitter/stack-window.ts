import { PAGE_SIZE } from '../../core/layout';
import type { FunctionBuilder } from '../../wasm/function-builder';
import { type I32, type I64, i64 } from '../../wasm/values';

/** The largest access that may use the window. */
export const WINDOWED_SIZE = 16;

/**
 * The page of the stack that a wide region last wrote to, in variables. Neighbouring accesses then need no lookup. It
 * stands for an entry of the address cache, so it must be shut at each call that could drop one.
 */
export class StackWindow {
  private readonly page: I64;
  /** 0 while it is shut. */
  private readonly size: I64;
  private readonly delta: I32;

  constructor(private readonly code: FunctionBuilder) {
    this.page = code.i64Variable();
    this.size = code.i64Variable();
    this.delta = code.i32Variable();
  }

  holds(address: I64): I32 {
    return address.sub(this.page).lt(this.size);
  }

  host(address: I64): I32 {
    return address.low().add(this.delta);
  }

  open(address: I64, delta: I32): void {
    const { code } = this;
    code.set(this.page, address.and(-PAGE_SIZE));
    code.set(this.size, i64(PAGE_SIZE - WINDOWED_SIZE + 1));
    code.set(this.delta, delta);
  }

  shut(): void {
    this.code.set(this.size, i64(0));
  }
}
