import { type Choice, loadSeeds, type Machine, type Seeding, type Survey } from '../../../emulator';
import { embeddedRunner } from '../../run/embedded/embedded';
import { kernelFilesOf } from '../../run/embedded/kernel-files';
import type { Runner } from '../../run/runner';
import type { Report } from '../../verdict/report';
import type { RunPlan } from '../plan';
import { type Operator, type RunHooks, runMachine } from '../run-machine';
import { Rewinder } from './rewinder';

/** A seed fails once its guest has been idle for this many seconds, and this many times as long as the plain run took. */
const PATIENCE = { least: 10, factor: 3 };

/** Runs a plan as often as seeds need it. Such a run says nothing, and changes no file. */
export class Rehearsal {
  readonly plan: RunPlan;
  /** Nothing if neither the plan nor the script has any. */
  readonly faults: Seeding['faults'];
  private rewinder: Rewinder | undefined;

  constructor(
    plan: RunPlan,
    private readonly operator?: Operator,
    private readonly cancel?: AbortSignal,
  ) {
    const hasFaults = plan.faults?.length || operator?.recipe.steps.some(({ kind }) => kind === 'fault');
    this.faults = hasFaults ? (plan.faults ?? []) : undefined;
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
    const onMachine = (machine: Machine) => machine.observe((scout = new Scout(machine.pc, files)));
    const { hooks, made } = await this.seed({ seed: 0 });
    await this.run(embeddedRunner, { ...hooks, onMachine }, false);
    return {
      entry: 0,
      end: 0,
      seconds: 0,
      conflicts: [],
      gates: [],
      ...scout?.survey,
      writes: made.at(0)?.writes ?? [],
    };
  }

  async try(seeding: Seeding): Promise<{ report: Report; choices: readonly Choice[] }> {
    const { hooks, made } = await this.seed(seeding);
    this.rewinder ??= new Rewinder(seeding.survey?.entry ?? 0, this.operator?.understudy());
    const report = await this.run(this.rewinder, hooks);
    made.at(0)?.leave();
    return { report, choices: made.at(0)?.choices ?? [] };
  }

  /** What gives a run a seed. The first that is `made` is the run's, and any other belongs to a replay. */
  async seed(seeding: Seeding) {
    const { Seeded } = await loadSeeds();
    const { faults } = this;
    const made: InstanceType<typeof Seeded>[] = [];
    const companions: RunHooks['companions'] = [(pc) => made[made.push(new Seeded(pc, { ...seeding, faults })) - 1]];
    const patience =
      seeding.seed && seeding.survey ? PATIENCE.least + PATIENCE.factor * seeding.survey.seconds : undefined;
    const hooks = {
      companions: seeding.seed || faults ? companions : [],
      mayLosePower: faults !== undefined,
      patience,
    };
    return { hooks, made };
  }

  close(): void {
    this.rewinder?.close();
  }

  private async run(runner: Runner, hooks: Partial<RunHooks>, sanitize = this.plan.sanitize): Promise<Report> {
    const skipsScreen = !this.operator?.recipe.steps.some(({ kind }) => kind === 'screen');
    const silent = { onSerial() {}, onNotice() {}, skipsScreen, skipsCauses: true };
    const operator = this.operator?.understudy();
    const request = { ...this.plan, ...silent, ...hooks, sanitize, operator, cancel: this.cancel };
    return (await runMachine(runner, request)).report;
  }
}
