import { type Elf, loadedSegments } from '../../../formats/elf';
import { isPe } from '../../../formats/pe';
import { hex } from '../../../messages/hex';
import type { Machine } from '../../machine/machine';
import { LiveSymbols } from '../kernel/live-symbols';
import { symbolsAmong } from '../scene';
import type { TimelineHost } from '../timeline';

/** Of the host's time, for a loader that never starts its kernel. */
const SCOUT_MILLISECONDS = 10_000;

/**
 * Where a relocatable kernel or a UEFI application lies. GDB asks that once, when it connects, which is before the file
 * has been loaded. A run repeats, so a copy of the machine goes ahead to find out.
 */
export class Relocation {
  /** What GDB has been told, and what the run has shown since. */
  private told: bigint | undefined;
  private seen: bigint | undefined;
  private scouted: Promise<bigint | undefined> | undefined;

  constructor(
    private readonly elf: Elf,
    private readonly host: Pick<TimelineHost, 'run'>,
  ) {}

  /** How far the loader moves the file. */
  async slideIn(machine: Machine): Promise<bigint | undefined> {
    return symbolsAmong(machine, [this.elf])?.slide ?? (this.scouted ??= this.scout(machine));
  }

  /** The answer to qOffsets. LLDB takes any answer for a distance, and GDB moves every section only with TextSeg. */
  async offsets(machine: Machine, isForLldb: boolean): Promise<string> {
    const slide = (this.told = (await this.slideIn(machine)) ?? 0n);
    if (!symbolsAmong(machine, [this.elf])) this.watch(machine, (found) => (this.seen = found));
    const { elf } = this;
    const first = isPe(elf.bytes) ? elf.sections[0].address : loadedSegments(elf)[0].virtualAddress;
    return slide ? `TextSeg=${BigInt.asUintN(64, isForLldb ? slide : first + slide).toString(16)}` : '';
  }

  /** Once, if the file has come to lie elsewhere, as it may when a loader takes its randomness from the wall clock. */
  takeCorrection(): string | undefined {
    const { seen, told } = this;
    if (seen === undefined || seen === told) return undefined;
    this.told = seen;
    return `The kernel is not where GDB expects it. Move its symbols with: symbol-file FILE -o ${hex(BigInt.asUintN(64, seen))}`;
  }

  get isMisplaced(): boolean {
    return this.seen !== undefined && this.seen !== this.told;
  }

  private async scout(machine: Machine): Promise<bigint | undefined> {
    const scout = machine.replay();
    if ('obstacle' in scout) return undefined;
    scout.noteTampering('it runs ahead');
    let slide: bigint | undefined;
    this.watch(scout, (found) => (slide = found));
    const deadline = performance.now() + SCOUT_MILLISECONDS;
    await this.host.run(scout, () => slide !== undefined || performance.now() > deadline);
    return slide;
  }

  /** Looks at each page whose code is first translated. */
  private watch(machine: Machine, onFound: (slide: bigint) => void): void {
    const symbols = new LiveSymbols(this.elf);
    const dismiss = machine.observe({
      watchesInstruction() {
        const cpu = machine.pc.running;
        const found = symbols.seenAt(cpu, cpu.state.codeAddress);
        if (!found) return false;
        dismiss();
        onFound(found.slide);
        return false;
      },
    });
  }
}
