import type { Machine } from '../../../../emulator';
import { interruptLog } from '../../../../emulator/inspect/monitor/interrupt-log';
import { registerDump } from '../../../../emulator/inspect/monitor/register-dump';
import type { Habits } from '../../qemu-line/habits';
import { type ChannelHost, fileChannel } from './channel';

/** What `-d` and `-D` ask for. Without a file it goes to standard error. */
export class QemuLog {
  private readonly file;
  private readonly pending: string[] = [];

  constructor(
    private readonly plan: NonNullable<Habits['log']>,
    private readonly host: ChannelHost,
  ) {
    this.file = plan.path === undefined ? undefined : fileChannel({ path: plan.path }, host);
  }

  attach(machine: Machine): void {
    const { items } = this.plan;
    const add = (lines: string) => void this.pending.push(lines);
    const noteReset = () =>
      machine.pc.processors.forEach((cpu) => add(`CPU Reset (CPU ${cpu.apic.id})\n${registerDump(cpu)}`));
    machine.observe({ round: () => this.flush() });
    if (items.includes('int')) machine.observe(interruptLog(add));
    // Standard error has them anyway.
    if (this.file && (items.includes('guest_errors') || items.includes('unimp')))
      machine.observe({ finding: ({ message }) => add(message) });
    if (!items.includes('cpu_reset')) return;
    noteReset();
    machine.observe({ reboot: noteReset });
  }

  async close(machine: Machine | undefined): Promise<void> {
    if (this.plan.items.length > 0 && machine?.pc.stopped?.outcome === 'triple-fault')
      this.pending.push('Triple fault');
    this.flush();
    await this.file?.close();
  }

  private flush(): void {
    const text = this.pending.splice(0).join('\n');
    if (!text) return;
    if (this.file) this.file.write(Buffer.from(`${text}\n`));
    else this.host.onLog(text);
  }
}
