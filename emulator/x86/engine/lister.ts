import { Global, PAGE_SIZE } from '../../core/layout';
import type { Cpu } from '../cpu';
import { Decoder, MAX_INSTRUCTION_LENGTH } from '../decoding/decoder';
import { fetchInstruction, fetchKnown, peekBytes } from '../decoding/fetch';
import { fallsThrough } from '../instructions';
import { Sharing } from '../interpreter/handler';
import { Handlers } from '../interpreter/handlers';
import { Decoded, Records, STEP } from '../interpreter/records';
import { decodeMode } from '../mode';
import type { Engine } from './engine';
import type { Rewrites } from './rewrites';

/** Makes the records that the quick decoder cannot: of rare instructions, of screened ones, and of steps. */
export class Lister {
  readonly records: Records;
  private readonly handlers: Handlers;

  constructor(
    private readonly engine: Engine,
    private readonly rewrites: Rewrites,
  ) {
    this.records = new Records(engine.view);
    this.handlers = new Handlers(engine.table, engine.memory.buffer, engine.instrumentation);
  }

  clear(): void {
    this.records.clear();
    this.handlers.clear();
  }

  /** See `decodeSlowly`. */
  decode(host: number, available: number, ip: bigint, record: number): number {
    const { engine, rewrites } = this;
    const { mode } = engine.current.state;
    const offset = host % PAGE_SIZE;
    engine.view.setInt32(Global.ScreensInstructions, Number(engine.tell.watchesInstruction !== undefined), true);
    if (engine.table.isFull || rewrites.isKnownStep(host - offset, offset)) return 0;
    const bytes = engine.memory.host.subarray(host, host + Math.min(available, MAX_INSTRUCTION_LENGTH));
    const decoder = new Decoder(engine.model, decodeMode(mode).codeBits, bytes, ip, offset);
    const instruction = decoder.decode(offset);
    decoder.free();
    if (!instruction || rewrites.isVolatile(host - offset, instruction)) return 0;
    const { slot, sharing } = this.handlers.of(instruction, mode);
    this.records.write(record, instruction, slot);
    const shares = sharing <= Sharing.SpecialRegisters;
    return instruction.length | (fallsThrough(instruction) ? 0 : Decoded.Ends) | (shares ? Decoded.SharesHandler : 0);
  }

  /** Fetches the next instruction afresh. */
  prepareStep(cpu: Cpu): void {
    const { memory, runtime, tell } = this.engine;
    const { rip, mode } = cpu.state;
    if (!tell.instruction) {
      const bytes = peekBytes(cpu, rip);
      memory.host.set(bytes, Global.StepBytes);
      const length = runtime.decodeStep();
      if (length > 0 && length <= bytes.length) return fetchKnown(cpu, rip, length);
    }
    const instruction = fetchInstruction(cpu, rip);
    tell.instruction?.(cpu, instruction);
    this.records.write(STEP, instruction, this.handlers.of(instruction, mode).slot);
  }
}
