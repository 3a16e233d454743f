import { ByteWriter } from './byte-writer';
import type { ModuleBuilder } from './module-builder';
import { accessesMemory, Op, Type, VOID } from './opcodes';
import { I32, I64, type Immediate, type Integer, type Value } from './values';

/** An open block or loop. Branching to a block leaves it; branching to a loop repeats it. */
export type Label = number & { readonly isLabel: true };

export interface BranchHint {
  offset: number;
  taken: boolean;
}

/** A function's entry in the code section, and its branch hints with offsets into that. */
export interface FunctionCode {
  readonly body: Uint8Array;
  readonly hints: readonly BranchHint[];
}

/** Emits the statements of one function. */
export class FunctionBuilder {
  private code = new ByteWriter();
  private readonly hints: BranchHint[] = [];
  /** They lie one after another. Each has its offset in the code, and its end among them. */
  private prologues: ByteWriter | undefined;
  private readonly insertions: { offset: number; end: number }[] = [];
  private depth = 0;
  private readonly variables: Type[] = [];
  private readonly temporaries: { type: Type; index: number }[] = [];
  /** The temporaries in use. All from the 32nd on share the last bit, and are never reused. */
  private busy = 0;

  constructor(
    readonly module: ModuleBuilder,
    private readonly parameters: readonly Type[],
  ) {}

  i32Parameter(index: number): I32 {
    return new I32(Op.LocalGet, index);
  }

  i64Parameter(index: number): I64 {
    return new I64(Op.LocalGet, index);
  }

  i32Variable(): I32 {
    return new I32(Op.LocalGet, this.declare(Type.I32));
  }

  i64Variable(): I64 {
    return new I64(Op.LocalGet, this.declare(Type.I64));
  }

  /** A new variable, with its first value. */
  variable<T extends Value>(value: T): T {
    const variable = value.derive(Op.LocalGet, this.declare(value.type));
    this.set(variable, value);
    return variable;
  }

  set<T extends Value>(variable: T, value: T): void {
    this.push(value);
    this.operation(Op.LocalSet, variable.immediate);
  }

  /** Evaluates a value now. The result holds until `releaseTemporaries`. */
  readonly keep = <T extends Value>(value: T): T => {
    if (value.isConstant || (value.opcode === Op.LocalGet && value.temporaries !== 0)) return value;
    const kept = this.hold(value);
    this.set(kept, value);
    return kept;
  };

  /** The same for a value that each of several branches sets. */
  i32Temporary(): I32 {
    return this.hold(new I32(Op.LocalGet));
  }

  /** Few variables make for fast compilation, so temporaries are reused, except those in the mask `stillNeeded`. */
  releaseTemporaries(stillNeeded: number): void {
    this.busy = stillNeeded;
  }

  store(bits: number, address: I32, offset: number, value: Integer): void {
    this.statement(value.opcodes.store[bits], offset, [address, value]);
  }

  /** Any operation that leaves no value. */
  statement(opcode: number, immediate?: Immediate, operands: readonly Value[] = []): void {
    for (let index = 0; index < operands.length; index++) this.push(operands[index]);
    this.operation(opcode, immediate);
  }

  openBlock(): Label {
    return this.open(Op.Block);
  }

  openLoop(): Label {
    return this.open(Op.Loop);
  }

  close(): void {
    this.code.byte(Op.End);
    this.depth--;
  }

  loop(body: (again: Label) => void): void {
    body(this.openLoop());
    this.close();
  }

  if(condition: I32, body: () => void, otherwise?: () => void): void {
    this.push(condition);
    this.open(Op.If);
    body();
    if (otherwise) {
      this.code.byte(Op.Else);
      otherwise();
    }
    this.close();
  }

  /** An `if` whose body the compiler should keep out of the way of the code around it. */
  rarely(condition: I32, body: () => void): void {
    this.push(condition);
    this.hints.push({ offset: this.code.length, taken: false });
    this.open(Op.If);
    body();
    this.close();
  }

  usually(condition: I32, body: () => void, otherwise: () => void): void {
    this.push(condition);
    this.hints.push({ offset: this.code.length, taken: true });
    this.open(Op.If);
    body();
    this.code.byte(Op.Else);
    otherwise();
    this.close();
  }

  branch(label: Label): void {
    this.operation(Op.Br, this.depth - label);
  }

  branchIf(condition: I32, label: Label): void {
    this.statement(Op.BrIf, this.depth - label, [condition]);
  }

  /** Branches to `labels[index]`, or to the last of them. */
  branchTable(index: I32, labels: readonly Label[]): void {
    this.statement(Op.BrTable, labels.length - 1, [index]);
    for (const label of labels) this.code.unsigned(this.depth - label);
  }

  return(...values: Value[]): void {
    this.statement(Op.Return, undefined, values);
  }

  returnIf(condition: I32, ...values: Value[]): void {
    this.if(condition, () => this.return(...values));
  }

  /** Runs `body` for as long as a condition holds. */
  while(condition: I32, body: () => void): void {
    this.loop((again) =>
      this.if(condition, () => {
        body();
        this.branch(again);
      }),
    );
  }

  unreachable(): void {
    this.code.byte(Op.Unreachable);
  }

  /** Emits `body`, and then puts before it the statements of `prologue`, which must have no branch. These do not nest. */
  withPrologue(body: () => void, prologue: () => void): void {
    const { code } = this;
    const offset = code.length;
    body();
    this.code = this.prologues ??= new ByteWriter();
    prologue();
    this.insertions.push({ offset, end: this.code.length });
    this.code = code;
  }

  finish(): FunctionCode {
    const body = new ByteWriter();
    body.vector(this.variables, (type) => {
      body.byte(1);
      body.byte(type);
    });
    const [code, prologues] = [this.code.written, this.prologues?.written ?? new Uint8Array()];
    const hints: BranchHint[] = [];
    let done = { offset: 0, end: 0 };
    for (const next of [...this.insertions, { offset: code.length, end: prologues.length }]) {
      for (let hint; (hint = this.hints.at(hints.length)) && hint.offset < next.offset;) {
        hints.push({ offset: hint.offset - done.offset + body.length, taken: hint.taken });
      }
      body.bytes(code.subarray(done.offset, next.offset));
      body.bytes(prologues.subarray(done.end, next.end));
      done = next;
    }
    body.byte(Op.End);
    return { body: body.written, hints };
  }

  protected declare(type: Type): number {
    return this.parameters.length + this.variables.push(type) - 1;
  }

  private hold<T extends Value>(value: T): T {
    const slot = this.freeTemporary(value.type);
    const held = value.inVariable(this.temporaries[slot].index);
    held.temporaries = 1 << Math.min(slot, 31);
    this.busy |= held.temporaries;
    return held;
  }

  private freeTemporary(type: Type): number {
    for (let slot = 0; slot < this.temporaries.length && slot < 31; slot++) {
      if (this.temporaries[slot].type === type && !(this.busy & (1 << slot))) return slot;
    }
    return this.temporaries.push({ type, index: this.declare(type) }) - 1;
  }

  private open(opcode: Op): Label {
    this.code.byte(opcode);
    this.code.byte(VOID);
    return ++this.depth as Label;
  }

  private push(value: Value): void {
    if (value.opcode !== Op.If) return this.statement(value.opcode, value.immediate, value.operands);
    const [condition, usual, rare] = value.operands;
    this.push(condition);
    this.hints.push({ offset: this.code.length, taken: true });
    this.operation(Op.If, value.type);
    this.push(usual);
    this.code.byte(Op.Else);
    this.push(rare);
    this.code.byte(Op.End);
  }

  private operation(opcode: number, immediate: Immediate): void {
    const { code } = this;
    if (opcode > 0xff) {
      code.byte(opcode >>> 16);
      code.unsigned(opcode & 0xffff);
    } else {
      code.byte(opcode);
    }
    if (immediate === undefined) return;
    if (typeof immediate === 'object') return code.bytes(immediate);
    if (opcode === Op.I32Const || opcode === Op.I64Const) return code.signed(immediate);
    if (accessesMemory(opcode)) code.byte(0); // Promises no alignment.
    code.unsigned(immediate as number);
  }
}
