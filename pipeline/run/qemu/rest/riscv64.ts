import type { Qmp } from '../qmp';
import { handlerFault, type InertInstruction, lookAround, readWord, registerDumps } from './code';
import type { ProcessorSample, Sampler } from './rest-watch';

// Encodings are those of the RISC-V Instruction Set Manual, volumes I and II.
const [NOP, PAUSE, WFI] = [0x13, 0x0100000f, 0x10500073];
/** `csrci` on sstatus and on mstatus. */
const CLEAR_STATUS = { mask: 0xdff07fff, bits: 0x10007073 };
const JUMP = { mask: 0xfff, bits: 0x06f };
const compressed = { nop: 1, jump: { mask: 0xe003, bits: 0xa001 } };

/** For each mode: its bit in mstatus, and its interrupts in mie. */
const machine = { enable: 0x8n, sources: 0x888n };
const supervisor = { enable: 0x2n, sources: 0x222n };
const openSbi = { start: 0x8000_0000n, end: 0x8020_0000n };
/** The 16550's interrupt enable register. */
const serialInterrupts = { address: '0x10000001', onInput: 1 };

export function riscvSampler(qmp: Qmp, hasFirmware: boolean): Sampler {
  return {
    processors: async () =>
      Promise.all((await registerDumps(qmp)).map((dump, index) => sample(qmp, dump, index, hasFirmware))),
    listensToSerial: async () =>
      (((await readWord(qmp, `xp /1xb ${serialInterrupts.address}`)) ?? 0) & serialInterrupts.onInput) !== 0,
  };
}

async function sample(qmp: Qmp, dump: string, index: number, hasFirmware: boolean): Promise<ProcessorSample> {
  const register = (name: string) => BigInt(`0x${new RegExp(`^ ${name} +(\\w+)`, 'm').exec(dump)?.[1] ?? 0}`);
  const [counter, status, enabled] = ['pc', 'mstatus', 'mie'].map(register);
  const { current, previous, emptyLoop } = await lookAround(qmp, index, counter, decode);
  const isParked = hasFirmware && previous === WFI && counter >= openSbi.start && counter < openSbi.end;
  // QEMU does not show the mode, and a program is interrupted whatever sstatus says.
  const mayBeProgram = !emptyLoop?.some(({ isPrivileged }) => isPrivileged);
  const takes = ({ enable, sources }: typeof machine, isBelow = false) =>
    (enabled & sources) !== 0n && (isBelow || (status & enable) !== 0n);
  const isTrapping = (mode: string) =>
    register(`${mode}tvec`) >> 2n === counter >> 2n && register(`${mode}epc`) === counter;
  // OpenSBI hands on the faults that it does not delegate, so the processor is mostly there.
  const lostHandler = register('stvec') & ~3n;
  const isHandedOn = hasFirmware && register('sepc') === lostHandler && register('scause') === 1n;
  const isLost = !current && (isTrapping('s') || isTrapping('m'));
  return {
    address: counter,
    isParked,
    isWaiting: async () => emptyLoop !== undefined || previous === WFI,
    cannotWake: async () =>
      isParked || (emptyLoop !== undefined && !takes(machine) && !takes(supervisor, mayBeProgram)),
    fault:
      isHandedOn || isLost
        ? handlerFault(isLost ? counter : lostHandler, hasFirmware ? 'stvec' : 'mtvec or stvec')
        : undefined,
  };
}

function decode(word: number): InertInstruction | undefined {
  const matches = ({ mask, bits }: typeof JUMP) => (word & mask) >>> 0 === bits;
  // `places` has the offset's bit for each bit of the instruction, from `top` down.
  const offset = (top: number, places: number[]) =>
    places.reduce((sum, place, at) => sum + ((word >>> (top - at)) & 1) * (at === 0 ? -1 : 1) * 2 ** place, 0);
  if (matches(compressed.jump)) return { step: offset(12, [11, 4, 9, 8, 10, 6, 7, 3, 2, 1, 5]) };
  if ((word & 0xffff) === compressed.nop) return { step: 2 };
  if (matches(JUMP))
    return { step: offset(31, [20, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 11, 19, 18, 17, 16, 15, 14, 13, 12]) };
  if (word === WFI || matches(CLEAR_STATUS)) return { step: 4, isPrivileged: true };
  return word === NOP || word === PAUSE ? { step: 4 } : undefined;
}
