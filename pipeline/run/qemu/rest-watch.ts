import { hex } from '../../../messages/hex';
import type { RunEnd, RunRequest } from '../runner';
import type { Qmp } from './qmp';

interface ProcessorSample {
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

/** One processor may be between two steps of waking another, so a halt must be seen this often in a row. */
const sightingsOfHalt = 3;

/** QEMU raises no event when a guest halts or idles, so its processors are sampled. */
export class RestWatch {
  /** The end of a guest that is idle, while input may still come for it. */
  withheld?: RunEnd;
  private halts = 0;
  private restingSince?: number;

  constructor(
    private readonly qmp: Qmp,
    private readonly request: Pick<RunRequest, 'idleSeconds' | 'input' | 'awaitInput' | 'loaderWatch'>,
  ) {}

  noteActivity(): void {
    this.restingSince = this.withheld = undefined;
  }

  noteInput(): void {
    this.halts = 0;
    this.noteActivity();
  }

  async sample(): Promise<RunEnd | undefined> {
    const processors = parseRegisters(await this.qmp.monitor('info registers -a'));
    // GRUB polls for its key, so only its words tell that it waits.
    const isPolling = this.request.loaderWatch?.grubWait !== undefined;
    if (
      processors.length === 0 ||
      !(isPolling || (await every(processors, (processor) => this.isWaiting(processor))))
    ) {
      this.halts = 0;
      this.noteActivity();
      return undefined;
    }
    const restingAddress = processors[0].ring === 0 ? processors[0].address : undefined;
    const isHalted = !isPolling && (await every(processors, (processor) => this.cannotWake(processor)));
    this.halts = isHalted ? this.halts + 1 : 0;
    if (this.halts >= sightingsOfHalt) return { outcome: 'halt', restingAddress };

    this.restingSince ??= performance.now();
    const { idleSeconds } = this.request;
    if (idleSeconds === 0 || performance.now() - this.restingSince < idleSeconds * 1000) return undefined;
    this.withheld = { outcome: 'idle', restingAddress };
    return (await this.mayGetInput()) ? undefined : this.withheld;
  }

  private async mayGetInput(): Promise<boolean> {
    const { input, awaitInput, loaderWatch } = this.request;
    if (!awaitInput || !input?.readable) return false;
    if (loaderWatch?.waitsOnSerial) return true;
    const enabled = /= (0x[0-9a-f]+)/.exec(await this.qmp.monitor(`i /b ${serialInterrupts.port}`))?.[1];
    return (Number(enabled) & serialInterrupts.onInput) !== 0;
  }

  private async isWaiting({ halted, address, index }: ProcessorSample): Promise<boolean> {
    if (halted) return true;
    const bytesAt = async (start: bigint, count: number) => {
      const dump = await this.qmp.monitor(`x /${count}xb ${hex(BigInt.asUintN(64, start))}`, index);
      return [...dump.matchAll(/ 0x([0-9a-f]{2})\b/g)].map(([, byte]) => byte).join('');
    };
    const ahead = await bytesAt(address, longestLoop);
    if (emptyLoops.some((loop) => ahead.startsWith(loop))) return true;
    if (!ahead.startsWith('eb')) return false;
    // It may be at the loop's closing jump.
    const around = await bytesAt(address - 2n, longestLoop);
    return emptyLoops.some((loop) => around.endsWith(loop));
  }

  private async cannotWake({ interruptsEnabled, index }: ProcessorSample): Promise<boolean> {
    if (!interruptsEnabled) return true;
    return allMasked(await this.qmp.monitor('info pic'), await this.qmp.monitor('info lapic', index));
  }
}

/** Reads `info registers -a`, in its 64-bit and its 32-bit form. Other architectures give nothing. */
function parseRegisters(dump: string): ProcessorSample[] {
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

async function every<T>(items: T[], holds: (item: T) => Promise<boolean>): Promise<boolean> {
  for (const item of items) if (!(await holds(item))) return false;
  return true;
}
