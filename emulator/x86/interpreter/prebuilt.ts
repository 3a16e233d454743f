import { Global } from '../../core/layout';
import { FunctionBuilder, type FunctionCode } from '../../wasm/function-builder';
import type { ModuleBuilder } from '../../wasm/module-builder';
import { Seg } from '../architecture';
import { deriveRecipes } from '../decoding/recipes';
import { CODE_SIZES, tablesFor } from '../decoding/recipe-tables';
import type { Instruction } from '../decoding/decoder';
import { REGION } from '../emitter/runtime-interface';
import { fallsThrough } from '../instructions';
import { decodeMode, ModeBit } from '../mode';
import { FIRST_HANDLER_SLOT } from './function-table';
import { emitHandler, Sharing } from './handler';
import { handlerSlots } from './quick-decoder';

const { Code32, Code64, Stack32, Descriptors, Flat } = ModeBit;
const { ES, CS, SS, DS, FS, GS } = Seg;

/** The modes in which boots and kernels spend their time, and the segments that they use there. */
const USUAL = new Map<number, Seg[]>([
  [0, [DS, SS, ES, CS]],
  [Descriptors | Code32 | Stack32 | Flat, [DS, SS]],
  [Descriptors | Code64 | Flat, [DS, SS, GS]],
  [Descriptors | Code64 | Flat | 3, [DS, SS, FS]],
]);

/** Those that code passes on its way between real and protected mode, and what it does there. */
const PASSING = [0, Code32, Stack32, Stack32 | Flat, Code32 | Stack32, Code32 | Flat].flatMap((sizes) => [
  sizes,
  sizes | Descriptors,
]);
const IN_PASSING = /^(Mov|Jmp|Retf|And|Or|Xor|Lgdt|Lidt)$/;

/** Gives the runtime's module the quick decoder's tables, and the handlers for them. It takes a few seconds. */
export function addPrebuilt(module: ModuleBuilder): void {
  const handlers: FunctionCode[] = [];
  const slots = new Map<string, number>();
  const slotOf = (instruction: Instruction, mode: number) => {
    const code = new FunctionBuilder(module, REGION.parameters);
    if (emitHandler(code, instruction, decodeMode(mode)) > Sharing.SpecialRegisters) return 0;
    const handler = code.finish();
    const text = String.fromCharCode(...handler.body);
    if (!slots.has(text)) slots.set(text, FIRST_HANDLER_SLOT + handlers.push(handler) - 1);
    return slots.get(text) ?? 0;
  };

  for (const codeBits of CODE_SIZES) {
    const { tables, samples } = deriveRecipes(codeBits, fallsThrough);
    module.fillMemory(tablesFor(codeBits), tables);
    for (const mode of [...new Set([...USUAL.keys(), ...PASSING])].filter(
      (one) => decodeMode(one).codeBits === codeBits,
    )) {
      for (const segment of [ES, CS, SS, DS, FS, GS]) {
        const row = new Uint16Array(samples.size + 1);
        for (const [recipe, sample] of samples) {
          const instruction = sample(segment);
          if (isWanted(instruction, mode, segment)) row[recipe] = slotOf(instruction, mode);
        }
        module.fillMemory(handlerSlots(mode, segment), new Uint8Array(row.buffer));
      }
    }
  }
  module.fillTable(FIRST_HANDLER_SLOT, REGION, handlers);
  module.fillMemory(Global.FreeSlot, new Uint8Array(Uint32Array.of(FIRST_HANDLER_SLOT + handlers.length).buffer));
}

/** Assemblers pad code with NOPs in CS. */
function isWanted({ form, operands }: Instruction, mode: number, segment: Seg): boolean {
  const segments = USUAL.get(mode);
  if (!segments) return IN_PASSING.test(form.mnemonic) && (segment === DS || segment === CS);
  if (form.mnemonic === 'Nop' || segment === DS) return true;
  return segments.includes(segment) && operands.some(({ kind }) => kind === 'memory');
}
