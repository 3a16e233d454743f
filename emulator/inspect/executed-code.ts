import type { Cpu } from '../x86/cpu';
import type { Observer } from '../x86/observer';
import type { Instruction } from '../x86/decoding/decoder';

export interface ExecutedInstruction {
  readonly ip: bigint;
  readonly bytes: Uint8Array;
}

/**
 * Learns which instructions have run, with no change to the guest or to what is emitted: one that is new to it is kept
 * out of translations, so its first run is a step. The bytes tell apart programs that lie at one address in turn.
 */
export class ExecutedCode implements Observer {
  private readonly seen = new Map<string, ExecutedInstruction>();

  get instructions(): ExecutedInstruction[] {
    return [...this.seen.values()];
  }

  watchesInstruction(instruction: Instruction): boolean {
    return !this.seen.has(keyOf(instruction));
  }

  instruction(_cpu: Cpu, instruction: Instruction): void {
    this.seen.set(keyOf(instruction), { ip: instruction.ip, bytes: Uint8Array.from(instruction.bytes) });
  }
}

function keyOf({ ip, bytes }: Instruction): string {
  return `${ip} ${String.fromCharCode(...bytes)}`;
}
