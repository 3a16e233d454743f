import type { FunctionBuilder } from '../../../../wasm/function-builder';
import type { ModuleBuilder } from '../../../../wasm/module-builder';
import { DOUBLE, SINGLE } from '../../../float/formats';
import { add, compare, divide, multiply, squareRoot } from './arithmetic';
import { roundToIntegral, storeInteger, storeReal } from './conversions';
import { arctangent, exp2MinusOne, sine, tangent, timesLog2, timesLog2OfOnePlus } from './elementary';
import { remainder, scale } from './reduction';
import { SharedFunction } from './shared-function';

const BODIES = {
  add,
  multiply,
  divide,
  squareRoot,
  compare,
  roundToIntegral,
  scale,
  remainder: remainder(false),
  nearestRemainder: remainder(true),
  storeSingle: storeReal(SINGLE),
  storeDouble: storeReal(DOUBLE),
  storeInteger16: storeInteger(16),
  storeInteger32: storeInteger(32),
  storeInteger64: storeInteger(64),
  sine,
  tangent,
  arctangent,
  exp2MinusOne,
  timesLog2,
  timesLog2OfOnePlus,
};

export const Shared = Object.fromEntries(
  Object.entries(BODIES).map(([name, body]) => [name, new SharedFunction(name, body)]),
) as Record<keyof typeof BODIES, SharedFunction>;

export function defineX87Functions(module: ModuleBuilder, Builder?: typeof FunctionBuilder): void {
  for (const shared of Object.values(Shared)) shared.define(module.define(shared.declaration, Builder));
}
