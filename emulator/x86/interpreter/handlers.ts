import { ModuleBuilder } from '../../wasm/module-builder';
import { Register } from 'iced-x86';
import type { Instruction } from '../decoding/decoder';
import type { Instrumentation } from '../emitter/instrumentation';
import { isVector } from '../emitter/registers';
import { REGION } from '../emitter/runtime-interface';
import { decodeMode } from '../mode';
import type { FunctionTable } from './function-table';
import { emitHandler, Sharing } from './handler';
import { handlerSlots } from './quick-decoder';

type Key = number | string;

interface Compiled {
  readonly module: WebAssembly.Module;
  readonly sharing: Sharing;
}

export interface Handler {
  /** Of the function table. */
  readonly slot: number;
  readonly sharing: Sharing;
}

/** A handler holds nothing of a machine's, so the next machine in this process need not make it again. */
const kept = new Map<Instrumentation | undefined, Map<Key, Compiled>>();
const MAX_KEPT = 5000;
const SHAPES = 2 ** 29;

/** The handlers that were not built with the package, each made when an instruction first needs it. */
export class Handlers {
  private readonly installed = new Map<Key, Handler>();

  /** Those for which the quick decoder may have noted a slot. */
  private readonly modes = new Set<number>();
  private readonly compiled: Map<Key, Compiled>;

  constructor(
    private readonly table: FunctionTable,
    private readonly memory: ArrayBuffer,
    private readonly instrumentation?: Instrumentation,
  ) {
    kept.set(instrumentation, (this.compiled = kept.get(instrumentation) ?? new Map<Key, Compiled>()));
  }

  of(instruction: Instruction, mode: number): Handler {
    const shape = shapeOf(instruction, mode) + SHAPES * (this.instrumentation?.variantOf(instruction) ?? 0);
    const known = find(this.installed, instruction, shape);
    if (known) return known;
    const { module, sharing } = find(this.compiled, instruction, shape) ?? this.compile(instruction, mode, shape);
    const handler = { slot: this.table.install(module), sharing };
    this.installed.set(keyOf(instruction, shape, sharing), handler);
    this.modes.add(mode);
    return handler;
  }

  clear(): void {
    const released = new Set([...this.installed.values()].map(({ slot }) => slot));
    for (const slot of released) this.table.release(slot);
    this.installed.clear();
    for (const mode of this.modes) {
      const start = handlerSlots(mode, 0);
      const slots = new Uint16Array(this.memory, start, (handlerSlots(mode + 1, 0) - start) / 2);
      slots.forEach((slot, index) => released.has(slot) && (slots[index] = 0));
    }
  }

  private compile(instruction: Instruction, mode: number, shape: number): Compiled {
    const { compiled, instrumentation } = this;
    const module = new ModuleBuilder();
    const code = module.define(REGION, instrumentation?.Builder);
    const sharing = emitHandler(code, instruction, decodeMode(mode), instrumentation);
    const made = { module: module.compile(), sharing };
    if (compiled.size > MAX_KEPT) compiled.clear();
    compiled.set(keyOf(instruction, shape, sharing), made);
    return made;
  }
}

function find<T>(map: ReadonlyMap<Key, T>, instruction: Instruction, shape: number): T | undefined {
  for (let sharing = Sharing.Shape; sharing <= Sharing.Bytes; sharing++) {
    const found = map.get(keyOf(instruction, shape, sharing));
    if (found) return found;
  }
  return undefined;
}

function keyOf(instruction: Instruction, shape: number, sharing: Sharing): Key {
  if (sharing === Sharing.Shape) return shape;
  if (sharing === Sharing.Bytes) return `${shape}:${instruction.bytes.join()}`;
  const values = instruction.operands.map((operand) => {
    if (operand.kind === 'register')
      return operand.register > Register.R15 && !isVector(operand.register) ? operand.register : '';
    return operand.kind === 'immediate' && sharing === Sharing.Operands ? operand.value : '';
  });
  return `${shape} ${sharing} ${values.join()}`;
}

/** 29 bits: the form, the mode, the repeat prefix, and the address size and segment of an operand in memory. */
function shapeOf({ form, repeat, operands }: Instruction, mode: number): number {
  let memory = 0;
  // A string instruction may have two, but then one is in ES, whose number is 0.
  for (const operand of operands) if (operand.kind === 'memory') memory |= (operand.addressBits >> 1) | operand.segment;
  return (form.code << 16) | (mode << 8) | (repeat === 'rep' ? 0x80 : repeat ? 0x40 : 0) | memory;
}
