import { ModuleBuilder } from '../../wasm/module-builder';
import { decodeMode } from '../mode';
import type { Instruction } from '../decoding/decoder';
import type { FunctionTable } from './function-table';
import { emitHandler, Sharing } from './handler';

type Key = number | string;

/** Handlers that share a module, which costs more than a handler does. */
interface Batch {
  readonly module: WebAssembly.Module;
  readonly keys: readonly Key[];
}

/** A handler holds nothing of a machine's, so the next machine in this process need not make it again. */
const batches = new Map<Key, Batch>();
const MAX_KEPT = 5000;

/** The interpreter's handlers, each made when an instruction first needs it. */
export class Handlers {
  /** Slots of the function table. */
  private readonly slots = new Map<Key, number>();

  constructor(private readonly table: FunctionTable) {}

  slotsFor(instructions: readonly Instruction[], mode: number): number[] {
    let module: ModuleBuilder | undefined;
    const keys: Key[] = [];
    const slots = instructions.map((instruction) => {
      const known = find(this.slots, instruction, mode) ?? this.adopt(instruction, mode);
      if (known !== undefined) return known;
      module ??= new ModuleBuilder();
      const sharing = emitHandler(module, String(keys.length), instruction, decodeMode(mode));
      keys.push(keyOf(instruction, mode, sharing));
      return this.slotFor(keys[keys.length - 1]);
    });
    if (module) {
      const batch = { module: module.compile(), keys };
      if (batches.size > MAX_KEPT) batches.clear();
      for (const key of keys) batches.set(key, batch);
      this.install(batch);
    }
    return slots;
  }

  clear(): void {
    for (const slot of this.slots.values()) this.table.release(slot);
    this.slots.clear();
  }

  private adopt(instruction: Instruction, mode: number): number | undefined {
    const batch = find(batches, instruction, mode);
    if (batch) this.install(batch);
    return batch && find(this.slots, instruction, mode);
  }

  private install({ module, keys }: Batch): void {
    this.table.install(
      module,
      keys.map((key) => this.slotFor(key)),
    );
  }

  private slotFor(key: Key): number {
    const slot = this.slots.get(key) ?? this.table.allocate();
    this.slots.set(key, slot);
    return slot;
  }
}

function find<T>(map: ReadonlyMap<Key, T>, instruction: Instruction, mode: number): T | undefined {
  return (
    map.get(keyOf(instruction, mode, Sharing.Shape)) ??
    map.get(keyOf(instruction, mode, Sharing.Operands)) ??
    map.get(keyOf(instruction, mode, Sharing.Bytes))
  );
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
