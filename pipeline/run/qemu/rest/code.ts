import { hex } from '../../../../messages/hex';
import type { Qmp } from '../qmp';

/** An instruction that changes nothing that matters to a loop. */
export interface InertInstruction {
  /** How far from its own address the next one lies. */
  step: number;
  /** No program could run it. */
  isPrivileged?: boolean;
}

/** What lies around a processor's program counter. QEMU does not tell whether these processors sleep, so their code must. */
export interface Surroundings {
  /** The 32 bits at the counter, if they can be read. */
  current?: number;
  previous?: number;
  /** The instructions of the loop that it is in, if that has only inert ones. */
  emptyLoop?: InertInstruction[];
}

const longestLoop = 8;

export async function lookAround(
  qmp: Qmp,
  processor: number,
  counter: bigint,
  decode: (word: number) => InertInstruction | undefined,
): Promise<Surroundings> {
  const wordAt = (address: bigint) => readWord(qmp, `x /1xw ${hex(BigInt.asUintN(64, address))}`, processor);
  const [current, previous] = [await wordAt(counter), await wordAt(counter - 4n)];
  const seen = new Map<bigint, InertInstruction>();
  for (let address = counter; !seen.has(address);) {
    const word = address === counter ? current : await wordAt(address);
    const instruction = word === undefined ? undefined : decode(word);
    if (!instruction || seen.size === longestLoop) return { current, previous };
    seen.set(address, instruction);
    address += BigInt(instruction.step);
  }
  return { current, previous, emptyLoop: [...seen.values()] };
}

/** What the monitor's `x` or `xp` shows. */
export async function readWord(qmp: Qmp, command: string, processor = 0): Promise<number | undefined> {
  const digits = /: 0x([0-9a-f]+)/.exec(await qmp.monitor(command, processor))?.[1];
  return digits === undefined ? undefined : parseInt(digits, 16);
}

/** `info registers -a`, for each processor. */
export async function registerDumps(qmp: Qmp): Promise<string[]> {
  return (await qmp.monitor('info registers -a')).split(/^CPU#\d+/m).slice(1);
}

export function handlerFault(address: bigint, register: string): string {
  return (
    `The kernel took an exception, and there is no code at its handler, ${hex(address)}. ` +
    `Set ${register} to a handler that prints the cause, or find the first exception with -d int.`
  );
}
