import { ModuleBuilder } from '../../wasm/module-builder';
import { decodeMode } from '../mode';
import type { Instruction } from '../translator/decoder';
import type { FunctionTable } from '../translator/function-table';
import { emitHandler, Sharing } from './handler';

type Key = number | string;

/** The interpreter's handlers, each made when an instruction first needs it. */
export class Handlers {
  /** Slots of the function table. */
  private readonly slots = new Map<Key, number>();

  constructor(private readonly table: FunctionTable) {}

  /** Those that are missing share a module, which costs more than a handler does. */
  slotsFor(instructions: readonly Instruction[], mode: number): number[] {
    let batch: { module: ModuleBuilder; slots: number[] } | undefined;
    const slots = instructions.map((instruction) => {
      const known = this.find(instruction, mode);
      if (known !== undefined) return known;
      batch ??= { module: new ModuleBuilder(), slots: [] };
      const sharing = emitHandler(batch.module, String(batch.slots.length), instruction, decodeMode(mode));
      const slot = this.table.allocate();
      this.slots.set(keyOf(instruction, mode, sharing), slot);
      batch.slots.push(slot);
      return slot;
    });
    if (batch) this.table.install(batch.module, batch.slots);
    return slots;
  }

  clear(): void {
    for (const slot of this.slots.values()) this.table.release(slot);
    this.slots.clear();
  }

  private find(instruction: Instruction, mode: number): number | undefined {
    const { slots } = this;
    return (
      slots.get(keyOf(instruction, mode, Sharing.Shape)) ??
      slots.get(keyOf(instruction, mode, Sharing.Operands)) ??
      slots.get(keyOf(instruction, mode, Sharing.Bytes))
    );
  }
}

function keyOf(instruction: Instruction, mode: number, sharing: Sharing): Key {
  const shape = shapeOf(instruction, mode);
  if (sharing === Sharing.Shape) return shape;
  if (sharing === Sharing.Bytes) return `${shape}:${instruction.bytes.join()}`;
  const values = instruction.operands.map((operand) =>
    operand.kind === 'register' ? operand.register : operand.kind === 'immediate' ? operand.value : '',
  );
  return `${shape} ${values.join()}`;
}

/** 29 bits: the form, the mode, the repeat prefix, and the address size and segment of an operand in memory. */
function shapeOf({ form, repeat, operands }: Instruction, mode: number): number {
  let memory = 0;
  // A string instruction may have two, but then one is in ES, whose number is 0.
  for (const operand of operands) if (operand.kind === 'memory') memory |= (operand.addressBits >> 1) | operand.segment;
  return (form.code << 16) | (mode << 8) | (repeat === 'rep' ? 0x80 : repeat ? 0x40 : 0) | memory;
}
