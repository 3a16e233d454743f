import type { FunctionBuilder } from './function-builder';
import type { Declaration } from './module-builder';
import { Op, Type } from './opcodes';
import { I32, I64 } from './values';

type Kind = typeof I32 | typeof I64;
type Values<Kinds extends readonly Kind[]> = { [Index in keyof Kinds]: InstanceType<Kinds[Index]> };
type Outcome<Result> = Result extends Kind ? InstanceType<Result> : undefined;

/** A function in WebAssembly. A module that links its own functions gets it with the first call. */
export interface Procedure<Kinds extends readonly Kind[], Result> extends Declaration {
  /** A call with a result is an expression. One without is emitted at once. */
  call(code: FunctionBuilder, ...operands: Values<Kinds>): Outcome<Result>;
}

/** Without a body, it is one that the host gives. A body's last value is its result. */
export function procedure<const Kinds extends readonly Kind[], Result extends Kind | undefined>(
  name: string,
  parameters: Kinds,
  result: Result,
  // eslint-disable-next-line @typescript-eslint/no-invalid-void-type -- one without a result returns nothing
  body?: (code: FunctionBuilder, ...parameters: Values<Kinds>) => Outcome<Result> | void,
): Procedure<Kinds, Result> {
  const typeOf = (kind: Kind) => (kind === I64 ? Type.I64 : Type.I32);
  const declared: Procedure<Kinds, Result> = {
    name,
    parameters: parameters.map(typeOf),
    results: result ? [typeOf(result)] : [],
    emit:
      body &&
      ((code) => {
        const last = body(code, ...(parameters.map((Kind, index) => new Kind(Op.LocalGet, index)) as Values<Kinds>));
        if (last) code.return(last);
        else if (result) code.unreachable();
      }),
    call(code, ...operands) {
      const index = code.module.indexOf(declared);
      if (!result) code.statement(Op.Call, index, operands);
      return (result && new result(Op.Call, index, operands)) as Outcome<Result>;
    },
  };
  return declared;
}
