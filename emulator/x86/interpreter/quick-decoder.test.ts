import { Register } from 'iced-x86';
import { expect, it } from 'vitest';
import { bareMachine } from '../../../test/support/bare-machine';
import { Random } from '../../../test/support/random';
import { BOUNCE, RECORDS } from '../../core/layout';
import { FunctionBuilder } from '../../wasm/function-builder';
import { ModuleBuilder } from '../../wasm/module-builder';
import { Decoder, type Instruction } from '../decoding/decoder';
import { MAX_RECIPES } from '../decoding/recipe-tables';
import { deriveRecipes } from '../decoding/recipes';
import { REGION } from '../emitter/runtime-interface';
import { fallsThrough } from '../instructions';
import { decodeMode } from '../mode';
import { emitHandler, Sharing } from './handler';
import { handlerSlots } from './quick-decoder';
import { Decoded, Field } from './records';

const ROUNDS = 20_000;
const PREFIXES = [0x66, 0x66, 0x67, 0xf3, 0xf2, 0xf0, 0x26, 0x2e, 0x36, 0x3e, 0x64, 0x65];
const [QUICK, SLOW] = [RECORDS, RECORDS + Field.Size];

function someBytes(random: Random, bits: number): Uint8Array {
  const prefixes = Array.from({ length: random.pick([0, 0, 0, 1, 1, 2, 3, 11]) }, () => random.pick(PREFIXES));
  const rex = bits === 64 && random.below(2) ? [0x40 + random.below(16)] : [];
  return Uint8Array.of(...prefixes, ...rex, ...random.pick([[], [], [0x0f]]), ...random.bytes(15));
}

/** What a handler may read of an instruction's record. */
function meaningOf(view: DataView, record: number, { operands, target, form }: Instruction): unknown[] {
  const byte = (field: number) => view.getUint8(record + field);
  const value = (field: number, bits = 64) => BigInt.asUintN(bits, view.getBigUint64(record + field, true));
  const ofOperands = operands.map((operand, index) => {
    if (operand.kind === 'register') return operand.register <= Register.R15 && byte(Field.Registers + index);
    if (operand.kind === 'immediate') {
      return value(operands[index - 1]?.kind === 'immediate' ? Field.Displacement : Field.Constant, operand.bits);
    }
    if (form.isString) return undefined;
    const scale = operand.index && byte(Field.Scale);
    return [byte(Field.Base), byte(Field.Index), scale, value(Field.Displacement, operand.addressBits)];
  });
  return [value(Field.Site, 24), value(Field.Next), target !== undefined && value(Field.Constant), ...ofOperands];
}

it.each([16, 32, 64])('makes the record that iced-x86 does, and finds its handler, in %i-bit code', (bits) => {
  const random = new Random(bits);
  const { cpu, state, memory } = bareMachine(new Uint8Array(), { bits });
  state.updateMode();
  const { view, runtime, code, model } = cpu.engine;
  const { samples } = deriveRecipes(bits, fallsThrough);
  const module = new ModuleBuilder();
  const handlerOf = (instruction: Instruction) => {
    const builder = new FunctionBuilder(module, REGION.parameters);
    const sharing = emitHandler(builder, instruction, decodeMode(state.mode));
    return sharing <= Sharing.SpecialRegisters && Buffer.from(builder.finish().body).toString('hex');
  };
  let known = 0;
  for (let round = 0; round < ROUNDS; round++) {
    const bytes = someBytes(random, bits);
    const ip = random.pick([random.bits(bits), BigInt.asUintN(bits, -BigInt(1 + random.below(20)))]);
    memory.host.set(bytes, BOUNCE);
    const decoded = runtime.decodeQuickly(BOUNCE, ip, QUICK);
    if (!decoded) continue;
    known++;
    const decoder = new Decoder(model, bits, bytes, ip, Number(ip & 0xfffn));
    const instruction = decoder.decode(Number(ip & 0xfffn))!;
    decoder.free();
    code.lister.records.write(SLOW, instruction, 0);
    const cell = (view.getInt32(QUICK + Field.Handler, true) - handlerSlots(state.mode, 0)) / 2;
    const sample = samples.get(cell % MAX_RECIPES)!(Math.floor(cell / MAX_RECIPES));
    expect(
      [decoded, meaningOf(view, QUICK, instruction), handlerOf(sample)],
      Buffer.from(bytes).toString('hex'),
    ).toEqual([
      instruction.length | (fallsThrough(instruction) ? 0 : Decoded.Ends),
      meaningOf(view, SLOW, instruction),
      handlerOf(instruction),
    ]);
  }
  expect(known).toBeGreaterThan(ROUNDS / 3);
});
