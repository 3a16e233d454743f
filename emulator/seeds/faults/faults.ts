import type { Pc } from '../../boards/pc';
import type { Direction } from '../../core/bus-events';
import { MILLISECOND, type Timer } from '../../core/clock';
import type { FaultName } from '../../core/faults';
import type { Disk, DiskFaults } from '../../devices/storage/disk';
import type { Observer } from '../../x86/observer';
import { type Choices, Salt } from '../choice';
import { sectorsOf } from './disk-words';
import { LateFrames } from './late-frames';
import { PowerCuts } from './power-cuts';

/** Each seed takes one of these for how often a command or a frame is hit. */
const RATES = [1 / 2, 1 / 4, 1 / 16, 1 / 128];
const LATENESS = { least: MILLISECOND, most: 500 * MILLISECOND };
const FATES = ['lost', 'doubled', 'late'] as const;

/** Makes disks and cables go wrong, as the settings and a script ask. */
export class Faults implements Observer, DiskFaults {
  readonly powerCuts: PowerCuts;
  private readonly lateFrames: LateFrames;
  private readonly active = new Set<FaultName>();
  /** Those that a script has just asked for. They hit at once, so that the plain run has them too. */
  private readonly due = new Set<FaultName>();
  private commands = 0;
  private frames = 0;
  /** Where commands have failed. Tried again, they succeed. */
  private readonly failed = new Set<string>();

  constructor(
    private readonly pc: Pc,
    private readonly choices: Choices,
    seed: number,
    plainWrites: readonly number[],
  ) {
    this.powerCuts = new PowerCuts(pc, choices, seed, plainWrites);
    this.lateFrames = new LateFrames(pc.clock);
  }

  get timers(): Timer[] {
    return [this.powerCuts.timer, this.lateFrames.timer];
  }

  /** With the faults that no script has to ask for. */
  begin(faults: readonly FaultName[]): void {
    this.hook(this);
    for (const fault of faults) this.active.add(fault);
    if (faults.includes('power-cut')) this.powerCuts.threaten(false);
  }

  leave(): void {
    this.hook(undefined);
    this.pc.clock.remove(this.timers);
  }

  faultRequest(fault: FaultName | 'none'): void {
    this.hook(this);
    if (fault === 'power-cut') return this.powerCuts.threaten(true);
    if (fault !== 'none') return [this.active, this.due].forEach((faults) => faults.add(fault));
    for (const faults of [this.active, this.due]) faults.clear();
    this.powerCuts.relent();
  }

  powerCut(): void {
    this.hook(undefined);
    this.powerCuts.loseWrites();
    this.lateFrames.clear();
    this.hook(this);
  }

  willWrite(disk: Disk, offset: number, bytes: Uint8Array, isCached: boolean): void {
    this.powerCuts.willWrite(disk, offset, bytes, isCached);
  }

  flush(disk: Disk): void {
    this.powerCuts.flush(disk);
  }

  fails(disk: Disk, direction: Direction, offset: number): boolean {
    const [number, place] = [++this.commands, sectorsOf(this.pc, disk, offset)];
    if (this.failed.delete(place) || !this.hits('disk-errors', Salt.DiskError, number)) return false;
    this.failed.add(place);
    this.choices.noteFault(`disk-errors ${number}`, `a ${direction} at ${place} failed`);
    return true;
  }

  private carry({ length }: Uint8Array, sender: 'guest' | 'network', carry: () => void): void {
    const number = ++this.frames;
    const fate = FATES.find((one, index) => this.hits(`${one}-frames`, Salt.Frame, number, index));
    if (!fate) return carry();
    const lateness = this.choices.chance(Salt.Frame, number).between(LATENESS.least, LATENESS.most);
    if (fate === 'late') this.lateFrames.hold(lateness, carry);
    if (fate === 'doubled') [carry, carry].forEach((once) => once());
    const how = { lost: 'was lost', doubled: 'came twice', late: `came ${Math.round(lateness / MILLISECOND)} ms late` };
    const words = `frame ${number}, of ${length} bytes ${sender === 'guest' ? 'from' : 'to'} the guest, ${how[fate]}`;
    this.choices.noteFault(`${fate}-frames ${number}`, words);
  }

  private hits(fault: FaultName, salt: Salt, number: number, kind = 0): boolean {
    const { choices } = this;
    if (this.due.delete(fault)) return true;
    if (!this.active.has(fault) || !choices.allows(`${fault} ${number}`)) return false;
    return choices.chance(salt, number, kind).fraction() < choices.chance(salt, 0, kind).pick(RATES);
  }

  private hook(faults: this | undefined): void {
    for (const disk of this.pc.disks) if (disk.kind === 'disk') disk.faults = faults;
    for (const network of this.pc.networks) network.faults = faults?.carry.bind(faults);
  }
}
