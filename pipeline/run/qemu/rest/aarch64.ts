import type { Qmp } from '../qmp';
import { handlerFault, type InertInstruction, lookAround, readWord, registerDumps } from './code';
import type { ProcessorSample, Sampler } from './rest-watch';

// Encodings are those of the Arm Architecture Reference Manual, C6.2.
const [NOP, YIELD, WFE, WFI] = [0xd503201f, 0xd503203f, 0xd503205f, 0xd503207f];
const DAIFSET = { mask: 0xfffff0ff, bits: 0xd50340df };
/** DSB, DMB and ISB. */
const BARRIER = { mask: 0xfffff09f, bits: 0xd503309f };
const BRANCH = 0b000101;

const pstate = { irqMask: 1 << 7, level: 0b1100 };
/** In a table of 2 KiB: the entry for a synchronous exception at the handler's own level. */
const vectors = { size: 0x800n, ofOwnLevel: 0x200n };
/** The PL011's UARTIMSC. */
const serialInterrupts = { address: '0x9000038', onInput: 1 << 4 };

export function aarch64Sampler(qmp: Qmp): Sampler {
  return {
    processors: async () => Promise.all((await registerDumps(qmp)).map((dump, index) => sample(qmp, dump, index))),
    listensToSerial: async () =>
      (((await readWord(qmp, `xp /1xw ${serialInterrupts.address}`)) ?? 0) & serialInterrupts.onInput) !== 0,
  };
}

async function sample(qmp: Qmp, dump: string, index: number): Promise<ProcessorSample> {
  const counter = BigInt(`0x${/\bPC=(\w+)/.exec(dump)?.[1] ?? 0}`);
  const state = parseInt(/PSTATE=(\w+)/.exec(dump)?.[1] ?? '0', 16);
  // Until PSCI turns it on, its registers are as the reset left them.
  const isParked = index > 0 && !/\b(X\d\d|SP)=0*[1-9a-f]/.test(dump);
  const { current, previous, emptyLoop } = await lookAround(qmp, index, counter, decode);
  const isAtEmptyVector = !isParked && !current && counter % vectors.size === vectors.ofOwnLevel;
  return {
    address: state & pstate.level ? counter : undefined,
    isParked,
    isWaiting: async () => isParked || emptyLoop !== undefined || previous === WFI,
    cannotWake: async () => isParked || (emptyLoop !== undefined && (state & pstate.irqMask) !== 0),
    fault: isAtEmptyVector ? handlerFault(counter, 'VBAR_EL1') : undefined,
  };
}

function decode(word: number): InertInstruction | undefined {
  if (word >>> 26 === BRANCH) return { step: ((word << 6) >> 6) * 4 };
  const isAmong = [DAIFSET, BARRIER].some(({ mask, bits }) => (word & mask) >>> 0 === bits);
  return isAmong || [NOP, YIELD, WFE, WFI].includes(word) ? { step: 4 } : undefined;
}
