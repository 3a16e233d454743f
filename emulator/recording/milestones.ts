import { isPanicName } from '../../formats/symbol-names';
import { hex } from '../../messages/hex';
import { writesCr0 } from '../checkers/modes/history';
import type { Finding } from '../core/finding';
import { Kernels } from '../inspect/kernel/kernels';
import type { Scene } from '../inspect/scene';
import { siteOf } from '../inspect/unwind';
import { vectorName } from '../inspect/vector-names';
import type { Machine } from '../machine/machine';
import { Cr0 } from '../x86/architecture';
import type { Cpu } from '../x86/cpu';
import type { Instruction } from '../x86/decoding/decoder';
import type { Observer } from '../x86/observer';
import type { Interrupt } from '../x86/system/interrupts';
import { type Happening, Happenings } from './happenings';
import type { Moment, Moments } from './moment';

/** It lasts until the next. */
export interface Span {
  readonly time: number;
  readonly name: string;
}

const MOST_SPANS = 500;
const TABLE_LOADS: Partial<Record<string, string>> = { Lgdt: 'GDT loaded', Lidt: 'IDT loaded', Ltr: 'TSS loaded' };

/** Hears the kernel's entry, changes of mode, interrupts, faults and findings. */
export class Milestones implements Observer {
  readonly happenings = new Happenings();
  /** Empty where nothing tells the kernel from its loader. */
  readonly stages: Span[] = [];
  /** Of the first processor. */
  readonly modes: Span[] = [];
  /** The first entry into the function in which the kernel has panicked. */
  panic: Moment | undefined;
  private readonly kernels: Kernels;
  private readonly panicAddress: bigint | undefined;
  private readonly modeOf = new Map<Cpu, string>();
  private readonly isFromStart: boolean;
  private awaitsEntry = false;
  private hasSeenRing3 = false;
  private lastWatched = -1;

  constructor(
    private readonly machine: Machine,
    private readonly moments: Moments,
    private readonly scene: Scene,
  ) {
    const { symbols, processors } = scene;
    const [{ now, panicFrame }] = processors;
    const panicking = panicFrame < 0 ? undefined : symbols?.functionAt(siteOf(now.frames[panicFrame]));
    // Where the panic was inlined, the function around it may have run at any time.
    this.panicAddress = panicking && isPanicName(panicking.name) ? panicking.start : undefined;
    this.kernels = new Kernels(symbols ? [symbols.elf] : []);
    this.isFromStart = machine.instructions === 0;
    if (this.isFromStart) this.beginBoot('Power on');
  }

  watchesInstruction(instruction: Instruction): boolean {
    const { ip, form } = instruction;
    if (this.awaitsEntry) return writesCr0(instruction) || Boolean(this.scene.symbols?.holds(ip));
    return writesCr0(instruction) || form.mnemonic in TABLE_LOADS || ip === this.panicAddress;
  }

  instruction(cpu: Cpu, { ip, form }: Instruction): void {
    if (cpu.position === this.lastWatched) return;
    this.lastWatched = cpu.position;
    if (this.awaitsEntry && !this.kernels.running(cpu)) return;
    if (this.awaitsEntry) {
      this.awaitsEntry = false;
      this.moments.forgetCode();
      this.stages.push({ time: this.machine.pc.clock.now, name: 'kernel' });
      this.note(cpu, { kind: 'stage', name: 'Kernel entry' });
    }
    const name = TABLE_LOADS[form.mnemonic];
    if (name) this.note(cpu, { kind: 'mode', name });
    if (ip !== this.panicAddress || this.panic) return;
    this.panic = this.moments.now(cpu);
    this.note(cpu, { kind: 'fault', name: 'Panic' });
  }

  /** It is asked after each watched instruction, and so right after a change of mode. */
  allowance(cpu: Cpu): number {
    const [mode, before] = [modeName(cpu), this.modeOf.get(cpu)];
    if (mode !== before) this.changeMode(cpu, mode, before);
    if (cpu.state.cpl === 3) this.noteRing3(cpu);
    return Infinity;
  }

  interrupt(cpu: Cpu, { vector, isSoftware, faults }: Interrupt): void {
    const { pic } = this.machine.pc;
    const fault = faults?.at(-1);
    if (cpu.state.cpl === 3) this.noteRing3(cpu);
    if (fault) {
      const name = capitalised(vectorName(vector)) + (cpu.state.cpl === 3 ? ' in ring 3' : '');
      const detail = `${fault.reason}${fault.address === undefined ? '' : `, at ${hex(fault.address)}`}`;
      return this.note(cpu, { kind: 'fault', name, detail });
    }
    const irq = pic.irqOf(vector);
    const source = irq !== undefined && irq === pic.inService ? `IRQ ${irq}` : 'APIC';
    const name = isSoftware ? `INT ${hex(vector, 1)}` : `Vector ${hex(vector, 1)} (${source})`;
    this.note(cpu, { kind: 'interrupt', name });
  }

  finding({ rule, message, at }: Finding): void {
    this.happenings.add({ kind: 'finding', name: rule, detail: message }, this.moments.now(), () => at?.calls ?? []);
  }

  reboot(how: string): void {
    this.beginBoot('Reset', how);
  }

  private beginBoot(name: string, detail?: string): void {
    this.happenings.add({ kind: 'stage', name, detail }, this.moments.now(), () => []);
    if (this.kernels.isEmpty || this.stages.length >= MOST_SPANS) return;
    this.awaitsEntry = true;
    this.stages.push({ time: this.machine.pc.clock.now, name: 'loader' });
    this.machine.pc.running.engine.code.drop();
  }

  private changeMode(cpu: Cpu, mode: string, before: string | undefined): void {
    const { modes } = this;
    this.modeOf.set(cpu, mode);
    const name = capitalised(mode);
    // A loader may go back to real mode for each sector, so only its first entry into each mode is listed.
    if (before && !(this.awaitsEntry && this.happenings.has(name)))
      this.note(cpu, { kind: 'mode', name, detail: `from ${before}` });
    if (!before && cpu.apic.id > 0 && this.isFromStart)
      this.note(cpu, { kind: 'stage', name: `Processor ${cpu.apic.id} starts` });
    if (cpu.apic.id > 0) return;
    const time = this.machine.pc.clock.now;
    // Of many spans, only those that can be seen are kept.
    const isBrief = modes.length > MOST_SPANS && time - modes[modes.length - 1].time < time / MOST_SPANS;
    if (isBrief) modes.pop();
    if (modes.at(-1)?.name !== mode) modes.push({ time, name: mode });
  }

  private noteRing3(cpu: Cpu): void {
    if (this.hasSeenRing3 || !this.isFromStart) return;
    this.hasSeenRing3 = true;
    this.note(cpu, { kind: 'stage', name: 'First seen in ring 3' });
  }

  private note(cpu: Cpu, what: Pick<Happening, 'kind' | 'name' | 'detail'>): void {
    const calls = [{ address: cpu.state.codeAddress, kind: 'running' } as const];
    this.happenings.add(what, { ...this.moments.now(cpu), calls }, () => this.moments.callsAt(cpu));
  }
}

function modeName({ state }: Cpu): string {
  if (state.isLongMode) return 'long mode';
  return state.isProtected ? (state.cr0 & Cr0.PG ? 'protected mode with paging' : 'protected mode') : 'real mode';
}

function capitalised(text: string): string {
  return text[0].toUpperCase() + text.slice(1);
}
