import { FunctionBuilder } from '../../wasm/function-builder';
import { i32Opcodes, i64Opcodes, Op, Type } from '../../wasm/opcodes';
import { type I32, i32, type I64, type Immediate, loadI32, type Value, ZERO } from '../../wasm/values';
import { VECTOR_PREFIX, VectorOp } from '../../wasm/vector-opcodes';
import { Runtime } from '../../x86/emitter/runtime-interface';
import { At } from '../../x86/state-layout';
import { SHADOW, Word } from './planes';
import { SHADOW_RULES, type Shadowed, zeroLike } from './shadow-rules';

/** The parts of the processor's state that hold the guest's data, each with its end. */
export const SHADOWED_STATE: readonly (readonly [number, number])[] = [
  [At.registers, At.zero],
  [At.flagsLeft, At.controlFlags],
  [At.xmm, At.mxcsr],
];

const opcodesThat = (move: 'load' | 'store', vector: VectorOp) =>
  new Set([...Object.values(i32Opcodes[move]), ...Object.values(i64Opcodes[move]), VECTOR_PREFIX | vector]);
const LOADS = opcodesThat('load', VectorOp.Load);
const STORES = opcodesThat('store', VectorOp.Store);
const DATA_TYPES = [Type.I32, Type.I64, Type.V128];

/** A large offset leads to an x87 register, which routines write too, or into one of the engine's tables. */
function reachesData(address: Value, offset: Immediate): boolean {
  if (!address.isConstant) return Number(offset) < Number(At.x87Registers);
  const at = Number(address.immediate) + Number(offset);
  return SHADOWED_STATE.some(([start, end]) => at >= start && at < end);
}

/**
 * Emits beside each statement another that does the same to the shadow. So no instruction's semantics know of shadows,
 * and each is followed to the bit. Parameters count as known, and so do the results of all calls but `statusFlags`.
 */
export class ShadowingBuilder extends FunctionBuilder {
  /** By the index of the variable that they shadow. */
  private readonly shadows = new Map<Immediate, Value>();
  /** The temporaries that may hold unknown bits. One variable serves many of them in turn. */
  private readonly suspects = new WeakSet<Value>();
  /** Variables that serve for one statement. */
  private readonly scratch = new Map<Type, { variables: Value[]; used: number }>();

  /** A register's variable is read before its first `set` is emitted. */
  override i64Variable(): I64 {
    const variable = super.i64Variable();
    this.shadowVariable(variable);
    return variable;
  }

  override set<T extends Value>(variable: T, source: T): void {
    const { value, shadow } = this.begin(source);
    const isTemporary = variable.temporaries !== 0;
    if (shadow && isTemporary) this.suspects.add(variable);
    if (shadow ?? this.shadowOf(variable)) super.set(this.shadowVariable(variable), shadow ?? zeroLike(value));
    super.set(variable, value);
  }

  override statement(opcode: number, immediate?: Immediate, operands: readonly Value[] = []): void {
    if (STORES.has(opcode) && reachesData(operands[0], immediate)) {
      this.clearScratch();
      const address = this.evaluated(operands[0]);
      const { value, shadow } = this.lower(operands[1]);
      super.statement(opcode, Number(immediate) + SHADOW, [address, shadow ?? zeroLike(value)]);
      return super.statement(opcode, immediate, [address, value]);
    }
    if (opcode === (Op.MemoryCopy as number) || opcode === (Op.MemoryFill as number)) {
      const [to, source, size] = operands as I32[];
      const shadow = opcode === (Op.MemoryCopy as number) ? source.add(SHADOW) : ZERO;
      super.statement(opcode, immediate, [to.add(SHADOW), shadow, size]);
    }
    super.statement(opcode, immediate, operands);
  }

  override return(...values: Value[]): void {
    if (!this.module.defines(Runtime.statusFlags, this)) return super.return(...values);
    const { value, shadow = ZERO } = this.begin(values[0] as I32);
    super.store(32, i32(Word.result), 0, shadow);
    super.return(value);
  }

  /** Of a constant or a variable. */
  shadowOf<T extends Value>(value: T): T | undefined {
    if (value.opcode !== (Op.LocalGet as number) || (value.temporaries && !this.suspects.has(value))) return undefined;
    return this.shadows.get(value.immediate) as T | undefined;
  }

  private shadowVariable<T extends Value>(variable: T): T {
    const shadow = this.shadows.get(variable.immediate) ?? variable.derive(Op.LocalGet, this.declare(variable.type));
    this.shadows.set(variable.immediate, shadow);
    return shadow as T;
  }

  private begin<T extends Value>(value: T): Shadowed<T> {
    this.clearScratch();
    return this.lower(value);
  }

  private clearScratch(): void {
    for (const pool of this.scratch.values()) pool.used = 0;
  }

  private mayBeUnknown(value: Value): boolean {
    const { opcode, operands, immediate } = value;
    if (!DATA_TYPES.includes(value.type)) return false;
    if (opcode === (Op.LocalGet as number)) return this.shadowOf(value) !== undefined;
    if (opcode === (Op.Call as number)) return this.module.calleeAt(Number(immediate)) === Runtime.statusFlags;
    if (LOADS.has(opcode)) return reachesData(operands[0], immediate);
    if (opcode === (Op.If as number)) return operands.slice(1).some((one) => this.mayBeUnknown(one));
    return SHADOW_RULES.has(opcode) && operands.some((one) => this.mayBeUnknown(one));
  }

  /** Evaluates the operands. The value and the shadow that it gives are each to be evaluated once, and next. */
  private lower<T extends Value>(value: T): Shadowed<T> {
    const { opcode, operands, immediate } = value;
    if (!this.mayBeUnknown(value)) return { value };
    if (opcode === (Op.LocalGet as number)) return { value, shadow: this.shadowOf(value) };
    if (opcode === (Op.Call as number))
      return { value: this.evaluated(value), shadow: loadI32(32, i32(Word.result)) as Value as T };
    if (opcode === (Op.If as number)) return this.lowerChoice(value);
    if (LOADS.has(opcode)) {
      const address = [this.evaluated(operands[0])];
      const loaded = (plane: number) => value.derive(opcode, Number(immediate) + plane, address);
      return { value: loaded(0), shadow: loaded(SHADOW) };
    }
    const parts = operands.map((operand) => {
      const part = this.lower(operand);
      return { value: this.evaluated(part.value), shadow: part.shadow && this.evaluated(part.shadow) };
    });
    const plain = parts.map((part) => part.value);
    const shadow = SHADOW_RULES.get(opcode)?.(value, parts) as T | undefined;
    return { value: value.derive(opcode, immediate, plain), shadow };
  }

  private lowerChoice<T extends Value>(choice: T): Shadowed<T> {
    const [condition, usual, rare] = choice.operands as [I32, T, T];
    const [value, shadow] = [this.scratchLike(choice), this.scratchLike(choice)];
    const take = (branch: T) => () => {
      const part = this.lower(branch);
      super.set(shadow, part.shadow ?? zeroLike(branch));
      super.set(value, part.value);
    };
    this.usually(condition, take(usual), take(rare));
    return { value, shadow };
  }

  private evaluated<T extends Value>(value: T): T {
    if (value.isConstant || value.opcode === (Op.LocalGet as number)) return value;
    const variable = this.scratchLike(value);
    super.set(variable, value);
    return variable;
  }

  private scratchLike<T extends Value>(value: T): T {
    const pool = this.scratch.get(value.type) ?? { variables: [], used: 0 };
    this.scratch.set(value.type, pool);
    return (pool.variables[pool.used++] ??= value.derive(Op.LocalGet, this.declare(value.type))) as T;
  }
}
