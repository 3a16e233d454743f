import { isScanName } from '../../../formats/symbol-names';
import type { Pc } from '../../boards/pc';
import { startsUndefined } from '../../core/free-ram';
import { PAGE_SIZE } from '../../core/layout';
import type { Cpu } from '../../x86/cpu';
import type { OpenFinding } from '../inquiry';
import { whereBySymbol } from '../../inspect/reported-finding';
import type { Kernels } from '../../inspect/kernel/kernels';
import { paint, SHADOW, type Short, Trip } from './planes';
import { SHADOWED_STATE } from './shadowing-builder';
import { withOrigin } from './uninitialized-origin';

/** What RAM or a new frame of the stack holds before it is written may be copied, but must choose no branch and no address. */
export class Uninitialized {
  private readonly bytes: Uint8Array;
  /** The shadows of the registers, for each processor but the live one. */
  private readonly parked: Uint8Array[];
  private readonly excused = new Set<bigint>();
  /** One value spoils much that follows, so only the first use is reported. */
  private hasFound = false;

  constructor(
    private readonly pc: Pc,
    private readonly kernels: Kernels,
  ) {
    this.bytes = pc.memory.host;
    this.parked = pc.processors.map(() => new Uint8Array(Math.max(...SHADOWED_STATE.flat())));
  }

  firstTouch(address: number, host: number): void {
    if (startsUndefined(address)) this.bytes.fill(0xff, SHADOW + host, SHADOW + host + PAGE_SIZE);
  }

  hostWrite(host: number, length: number): void {
    this.bytes.fill(0, SHADOW + host, SHADOW + host + length);
  }

  frame(cpu: Cpu, top: Short, size: number): void {
    paint(cpu, SHADOW, top, top + size, 0xff);
  }

  switched(from: Cpu, to: Cpu): void {
    const [leaving, coming] = [this.parked[from.apic.id], this.parked[to.apic.id]];
    leaving.set(this.bytes.subarray(SHADOW, SHADOW + leaving.length));
    this.bytes.set(coming, SHADOW);
  }

  use(cpu: Cpu, kind: Trip): void {
    if (this.hasFound) return;
    const address = cpu.instructionAddress;
    const kernel = !this.excused.has(address) && this.kernels.running(cpu);
    if (!kernel) return;
    const { symbols } = kernel;
    if (isScanName(symbols?.functionAt(address)?.name ?? '')) return void this.excused.add(address);
    const where = whereBySymbol(symbols, { address, kind: 'running' });
    const finding: OpenFinding = {
      rule: 'uninitialized-memory',
      message: `${kind === Trip.Branch ? 'A branch' : 'An address'} ${where} depends on memory that was never written.`,
      at: this.kernels.placeOf(cpu, symbols),
      complete: withOrigin,
    };
    this.hasFound = true;
    this.pc.report(finding);
  }
}
