import { type Choice, loadSeeds, type Seeding, type Survey } from '../../../emulator';
import { embeddedRunner } from '../../run/embedded/embedded';
import { kernelFilesOf } from '../../run/embedded/kernel-files';
import type { Runner } from '../../run/runner';
import type { Report } from '../../verdict/report';
import type { RunPlan } from '../plan';
import { type Operator, type RunHooks, runMachine } from '../run-machine';
import { Rewinder } from './rewinder';

/** Runs a plan as often as seeds need it. Such a run says nothing, and changes no file. */
export class Rehearsal {
  readonly plan: RunPlan;
  private rewinder: Rewinder | undefined;

  constructor(
    plan: RunPlan,
    private readonly operator?: Operator,
    private readonly cancel?: AbortSignal,
  ) {
    this.plan = {
      ...plan,
      ...plan.unattended,
      gdb: undefined,
      disks: plan.disks?.map((disk) => ({ ...disk, keepsWrites: false })),
      network: plan.network && { ...plan.network, pcap: undefined, forwards: [] },
    };
  }

  /** Of the plain run. */
  async survey(): Promise<Survey> {
    const [{ Scout }, files] = await Promise.all([loadSeeds(), kernelFilesOf(this.plan)]);
    let scout: InstanceType<typeof Scout> | undefined;
    await this.run(embeddedRunner, { onMachine: (machine) => machine.observe((scout = new Scout(machine.pc, files))) }, false);
    return scout?.survey ?? { entry: 0, end: 0, conflicts: [], gates: [] };
  }

  async try(seeding: Seeding): Promise<{ report: Report; choices: readonly Choice[] }> {
    const { Seeded } = await loadSeeds();
    // The first machine is the run. Any other repeats a part of it.
    const made: InstanceType<typeof Seeded>[] = [];
    this.rewinder ??= new Rewinder(seeding.survey.entry, this.operator?.understudy());
    const report = await this.run(this.rewinder, { companions: [(pc) => made[made.push(new Seeded(pc, seeding)) - 1]] });
    made.at(0)?.leave();
    return { report, choices: made.at(0)?.choices ?? [] };
  }

  close(): void {
    this.rewinder?.close();
  }

  private async run(runner: Runner, hooks: Partial<RunHooks>, sanitize = this.plan.sanitize): Promise<Report> {
    const silent = { onSerial() {}, onNotice() {}, skipsScreen: !this.operator, skipsCauses: true };
    const operator = this.operator?.understudy();
    const request = { ...this.plan, ...silent, ...hooks, sanitize, operator, cancel: this.cancel };
    return (await runMachine(runner, request)).report;
  }
}
