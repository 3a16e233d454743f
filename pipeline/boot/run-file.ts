import { OsdevError } from '../../messages/osdev-error';
import { basename, resolve } from 'node:path';
import { withoutCiCommands } from '../../messages/guest-text';
import { isTestBinary } from '../build/cargo/test-binary';
import { firstOf } from '../host/abort-signals';
import { withTemporaryFolder } from '../host/cleanup';
import { explainMemoryError } from '../host/memory-errors';
import { architectureOf } from '../image/reading/file-kind';
import type { Kernel } from '../image/reading/kernel';
import { architectures } from '../project/architecture';
import { checkOutputs } from '../project/outputs/output-check';
import type { Project } from '../project/project';
import { Rank } from '../project/settings/layer';
import { waitingForGdb } from '../run/gdb-port';
import { filesInArguments } from '../run/qemu/argument-files';
import type { Runner } from '../run/runner';
import type { BootResult } from '../verdict/report';
import { makeBootable, type Preparation } from './bootable';
import { checkChoice, chooseEmulator, type EmulatorChoice, loadRunner, type Occasion } from './choose-runner';
import { planRun, type RunPlan, type Wishes } from './plan';
import { runOutputs } from './run-files';
import type { RunFlags } from './run-flags';
import { type RunHooks, runMachine } from './run-machine';
import type { Machine } from '../../emulator';
import type { Elf } from '../../formats/elf';
import { kernelFilesOf } from '../run/embedded/kernel-files';

interface Hooks extends Omit<RunHooks, 'input'> {
  /** The user's own, in place of the chosen emulator. */
  runner?: Runner;
  /** Takes a trace that has no file, in place of `onNotice`. */
  onTrace?(lines: string): void;
  /** As `onMachine`, with the files that the machine may run as its kernel. */
  onView?(machine: Machine, kernels: readonly Elf[]): void;
  /** Is called when the image is ready. */
  openInput?(choice: EmulatorChoice): { input: RunHooks['input']; close(): void } | undefined;
}

export interface FileRun
  extends Omit<Occasion, 'architecture'>, Pick<Wishes, 'expected' | 'needsPlan'>, Omit<Hooks, 'page'> {
  /** The report, the screenshot and the page are only checked here, and are for the caller to write. */
  flags?: RunFlags;
  /** For an image that has to be made. */
  image?: Preparation['image'];
  /** The one that a finished image was made of. */
  kernel?: Kernel;
  /** Gets the disks as the guest leaves them. */
  diskFolder?: string;
  /** With this title for it, a run that fails has a page even without `--html`. */
  failureTitle?: string;
}

/** Boots a kernel or an image, and judges that. An image is made in a temporary folder, so parallel runs share no file. */
export async function runFile(project: Project, file: string, run: FileRun): Promise<BootResult> {
  const {
    qemuArgs = [],
    isTest = isTestBinary(file),
    flags = {},
    expected,
    needsPlan,
    image,
    kernel,
    diskFolder,
    failureTitle,
    ...hooks
  } = run;
  const onNotice = (message: string) => run.onNotice(withoutCiCommands(message));
  const path = resolve(file);
  const isAskedFor = flags.html !== undefined;
  if (flags.html === '') throw new OsdevError("--html needs a file's name.");
  const page = isAskedFor || failureTitle ? { title: failureTitle ?? basename(path), isAskedFor } : undefined;
  const others = [flags.symbols, ...filesInArguments(project, qemuArgs)];
  await checkOutputs(project, runOutputs(project, flags), { booted: path, others });
  const chosen = chooseEmulator(project, { qemuArgs, isTest, architecture: architectureOf(path) });
  checkChoice(project, chosen);
  const needsLine = chosen.emulator === 'embedded' ? chosen.qemuArgs.length > 0 : chosen.embeddedFlags !== undefined;
  const choice = needsLine ? (await import('./extra-arguments')).withLineRead(project, chosen) : chosen;
  return withTemporaryFolder(async (folder) => {
    const bootable = await makeBootable(project, path, {
      emulator: choice.emulator,
      image: { isTest, args: qemuArgs, ...image },
      folder,
      onNotice: run.onNotice,
    });
    const [isAttended, hasOwnRunner] = [Boolean(run.onControls), Boolean(run.runner)];
    if (choice.notice && !hasOwnRunner) onNotice(choice.notice);
    const wishes = { flags, expected, needsPlan, isAttended, hasOwnRunner };
    const plan = planRun(project, { kernel, ...bootable }, choice, wishes);
    if (choice.emulator !== 'embedded' || hasOwnRunner) noteEmbeddedOnly(project, plan, onNotice);
    if (
      plan.faults?.length &&
      project.ranks.get('runner.faults') === Rank.Flag &&
      !plan.seeds &&
      plan.seed === undefined &&
      !plan.isTest
    )
      throw new OsdevError('Faults are injected only in a run with a seed. Add --seeds 100, or --seed 1.');
    const boot = (plan: RunPlan) =>
      carryOut(project, plan, { ...hooks, onNotice, page }).catch((error) => Promise.reject(explainMemoryError(error)));
    if (diskFolder === undefined) return boot(plan);
    return (await import('./saved-disks')).withSavedDisks(project, plan, { work: folder, saved: diskFolder }, boot);
  });
}

/** A key, or a matrix of tests, may serve both emulators. */
function noteEmbeddedOnly({ ranks }: Project, plan: RunPlan, onNotice: (message: string) => void): void {
  const cure = architectures[plan.choice.architecture].isPc
    ? 'Add --emulator embedded, or leave'
    : 'It is x86 only, so leave';
  for (const key of (['sanitize', 'seed', 'seeds'] as const).filter((key) => plan[key])) {
    const lack = `Only the embedded emulator has ${key === 'sanitize' ? 'sanitizers' : 'seeds'}`;
    if (!plan.isTest && ranks.get(`runner.${key}`) === Rank.Flag)
      throw new OsdevError(`${lack}. ${cure} out --${key}.`);
    onNotice(`${lack}, so they are not used in this run.`);
  }
}

async function carryOut(project: Project, plan: RunPlan, given: Hooks): Promise<BootResult> {
  const { choice, gdb } = plan;
  const { onNotice } = given;
  const {
    runner = await loadRunner(project, choice, onNotice),
    onTrace = onNotice,
    openInput,
    onView,
    ...hooks
  } = given;
  const circumstances = { emulator: runner.name, symbols: plan.symbols, onTrace };
  const inspection =
    plan.inspection && (await import('../run/embedded/inspection')).inspect(plan.inspection, circumstances);
  if (gdb && choice.emulator === 'qemu') onNotice(waitingForGdb(gdb.port));
  const kernels = onView ? await kernelFilesOf(plan) : [];
  const opened = openInput?.(choice);
  const request: RunPlan & RunHooks = {
    ...plan,
    ...hooks,
    onSerial: plan.isSerialOff ? () => {} : hooks.onSerial,
    input: opened?.input,
    onMachine(machine) {
      inspection?.onMachine(machine);
      hooks.onMachine?.(machine);
      onView?.(machine, kernels);
    },
    cancel: firstOf(hooks.cancel, inspection?.failed),
  };
  const run = async () => {
    const isSeeded = plan.seed || plan.seeds || request.operator?.recipe.steps.some(({ kind }) => kind === 'fault');
    if (!isSeeded || choice.emulator !== 'embedded' || given.runner) return runMachine(runner, request);
    if (request.input && plan.seeds)
      throw new OsdevError(
        'A handler can follow only one run, so it cannot be used with runner.seeds. Run once for each runner.seed.',
      );
    const { runSeeded } = await import('./seeds/seeded-run');
    return runSeeded(plan, request, (seeding) => runMachine(runner, { ...request, ...seeding }));
  };
  const result = await run().finally(inspection?.close).finally(opened?.close);
  return result.page ? { ...result, page: { ...result.page, profile: inspection?.profile?.toJSON() } } : result;
}
