import type { Pc } from '../../boards/pc';
import type { Cpu } from '../../x86/cpu';
import { Stamp, Word } from './planes';

/** Happens-before, by a vector clock for each processor. Where it is not exact, it orders too much. */
export class Order {
  /** The running processor's, which the checks read. Its indices are those of stamps. */
  private readonly live: Int32Array;
  private readonly parked: Int32Array[];
  private readonly interruptsSeen: number[];
  private readonly view: DataView;

  constructor({ memory, processors }: Pc) {
    this.view = memory.view;
    this.live = new Int32Array(memory.buffer, Word.known, processors.length + 1);
    this.parked = processors.map(() => new Int32Array(this.live.length));
    this.interruptsSeen = processors.map(() => 0);
    this.begin(processors[0], 1);
  }

  /** Whether a write happened before what the running processor does now. */
  knows(stamp: number): boolean {
    return stamp >>> Stamp.EpochShift <= this.live[(stamp >>> Stamp.WriterShift) & Stamp.WriterMask];
  }

  /** The running processor has seen a write, and with it all that the writer has seen. */
  acquire(stamp: number): void {
    const { live } = this;
    const writer = (stamp >>> Stamp.WriterShift) & Stamp.WriterMask;
    const theirs = this.parked[writer - 1];
    for (let index = 1; index < live.length; index++)
      live[index] = Math.max(live[index], index === writer ? stamp >>> Stamp.EpochShift : theirs[index]);
  }

  /** Any processor may have caused an interrupt, by an IPI or through a device. */
  noteInterrupts(cpu: Cpu): void {
    if (this.interruptsSeen[cpu.apic.id] === cpu.interruptsTaken) return;
    this.interruptsSeen[cpu.apic.id] = cpu.interruptsTaken;
    this.learnAll(cpu);
  }

  /** Returns false if the epochs have run out and begin again, so that no stamp holds any more. */
  switchTo(from: Cpu, to: Cpu): boolean {
    this.noteInterrupts(from);
    this.parked[from.apic.id].set(this.live);
    const goesOn = this.epoch < Stamp.LastEpoch / 2;
    if (!goesOn) for (const clock of this.parked) clock.fill(0);
    this.live.set(this.parked[to.apic.id]);
    // One in real mode has just been started by another.
    if (goesOn && !to.state.isProtected) this.learnAll(to);
    this.begin(to, goesOn ? this.epoch + 1 : 1);
    return goesOn;
  }

  private get epoch(): number {
    return this.view.getInt32(Word.epoch, true);
  }

  private learnAll({ apic }: Cpu): void {
    this.live.fill(this.epoch, 1)[apic.id + 1] = Stamp.LastEpoch;
  }

  private begin({ apic }: Cpu, epoch: number): void {
    this.live[apic.id + 1] = Stamp.LastEpoch;
    this.view.setInt32(Word.epoch, epoch, true);
    this.view.setInt32(Word.writer, (apic.id + 1) << Stamp.WriterShift, true);
  }
}
