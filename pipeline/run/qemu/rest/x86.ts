import { hex } from '../../../../messages/hex';
import type { Qmp } from '../qmp';
import type { Sampler } from './rest-watch';

interface Registers {
  index: number;
  address: bigint;
  halted: boolean;
  interruptsEnabled: boolean;
  ring: number;
}

const interruptFlag = 1 << 9;
/** COM1's interrupt enable register. */
const serialInterrupts = { port: '0x3f9', onInput: 1 };

/** Loops that touch nothing, as compilers make `for (;;)`: a `jmp` to itself, or back over `nop`, `pause` or `cli`. */
const emptyLoops = ['ebfe', '90ebfd', 'f390ebfc', 'faebfd'];
const longestLoop = 4;

export function x86Sampler(qmp: Qmp): Sampler {
  return {
    processors: async () =>
      parseRegisters(await qmp.monitor('info registers -a')).map((registers) => ({
        address: registers.ring === 0 ? registers.address : undefined,
        isWaiting: () => isWaiting(qmp, registers),
        cannotWake: () => cannotWake(qmp, registers),
      })),
    async listensToSerial() {
      const enabled = /= (0x[0-9a-f]+)/.exec(await qmp.monitor(`i /b ${serialInterrupts.port}`))?.[1];
      return (Number(enabled) & serialInterrupts.onInput) !== 0;
    },
  };
}

async function isWaiting(qmp: Qmp, { halted, address, index }: Registers): Promise<boolean> {
  if (halted) return true;
  const bytesAt = async (start: bigint, count: number) => {
    const dump = await qmp.monitor(`x /${count}xb ${hex(BigInt.asUintN(64, start))}`, index);
    return [...dump.matchAll(/ 0x([0-9a-f]{2})\b/g)].map(([, byte]) => byte).join('');
  };
  const ahead = await bytesAt(address, longestLoop);
  if (emptyLoops.some((loop) => ahead.startsWith(loop))) return true;
  if (!ahead.startsWith('eb')) return false;
  // It may be at the loop's closing jump.
  const around = await bytesAt(address - 2n, longestLoop);
  return emptyLoops.some((loop) => around.endsWith(loop));
}

async function cannotWake(qmp: Qmp, { interruptsEnabled, index }: Registers): Promise<boolean> {
  if (!interruptsEnabled) return true;
  return allMasked(await qmp.monitor('info pic'), await qmp.monitor('info lapic', index));
}

/** Reads `info registers -a`, in its 64-bit and its 32-bit form. */
function parseRegisters(dump: string): Registers[] {
  const pattern = /[RE]IP=(\w+) [RE]FL=(\w+) .*CPL=(\d).*HLT=(\d)[^]*?CS =\w+ (\w+)/g;
  return [...dump.matchAll(pattern)].map(([, ip, flags, ring, halted, codeBase], index) => ({
    index,
    address: BigInt(`0x${ip}`) + BigInt(`0x${codeBase}`),
    halted: halted === '1',
    interruptsEnabled: (parseInt(flags, 16) & interruptFlag) !== 0,
    ring: Number(ring),
  }));
}

/** Whether the PIC, every I/O APIC pin and the local APIC's timer are all unable to interrupt. */
function allMasked(controllers: string, localApic: string): boolean {
  const masked = (line: string) => line.includes('masked');
  const entry = (name: string) => new RegExp(`^${name}\\b.*`, 'm').exec(localApic)?.[0] ?? '';
  const pic = /pic0:.*imr=ff/.test(controllers) || masked(entry('LVT0'));
  const pins = controllers.match(/^\s*pin \d+.*/gm) ?? [];
  const timerIsOff = !entry('LVTT').includes('deadline') && /initial_count = 0\b/.test(localApic);
  return pic && pins.length > 0 && pins.every(masked) && (masked(entry('LVTT')) || timerIsOff);
}
