import { setTimeout as sleep } from 'node:timers/promises';
import { OsdevError } from '../../messages/osdev-error';
import type { Project } from '../project/project';
import { findTests, testNameOf } from '../project/tests/find-tests';
import type { Sitting } from '../run/interactive/sitting';
import { playerOf } from '../testing/boot-test';
import { ScriptPlayer } from '../testing/script-player';

const [betweenEvents, betweenLooks] = [2, 10];
/** A script that stays at one step for this many of the guest's seconds is remarked on. */
const patience = 10;

/** A player for a script of [[test.cases]]. The kernel is being changed, so any screen will do once it stands still. */
export async function replayOf(project: Project, name: string): Promise<ScriptPlayer> {
  const scripts = findTests(project).filter(({ script }) => script?.steps.length);
  const test = scripts.find((one) => one.name.toLowerCase() === testNameOf(name).toLowerCase());
  if (test?.script?.steps.some(({ kind }) => kind === 'fault'))
    throw new OsdevError(`--replay cannot make the faults of ${test.name}. Run it with \`osdev test\`.`);
  const files = { folder: project.buildFolder, update: true, onNotice() {} };
  const player = test && (await playerOf({ project, name: '' }, test, files));
  if (player) return ScriptPlayer.of({ ...player.recipe, endsWithSteps: false });
  const cure =
    scripts.length > 0 ? `There are: ${scripts.map((one) => one.name).join(', ')}.` : 'Save one in the page.';
  throw new OsdevError(`--replay: [[test.cases]] has no script called "${name}". ${cure}`);
}

/** Does the steps beside the user, until they are done, the run ends, or they are no longer wanted. */
export async function replay(player: ScriptPlayer, sitting: Sitting, isWanted: () => boolean): Promise<void> {
  let stuck = { at: player.unfinished, since: Infinity };
  while (player.unfinished && !sitting.ended.aborted && isWanted()) {
    const { controls } = sitting;
    if (!controls) {
      await sleep(betweenLooks);
      continue;
    }
    const seconds = controls.seconds ?? performance.now() / 1000;
    const gaveInput = await player.operate({
      seconds,
      isAtRest: false,
      send: (input) => sitting.send(input),
      picture: () => controls.picture(),
      text: () => controls.text(),
    });
    const at = player.unfinished;
    if (gaveInput || at !== stuck.at || stuck.since === Infinity) stuck = { at, since: seconds };
    else if (at && seconds - stuck.since > patience) {
      sitting.hooks.onNotice(`${at} It still waits.`);
      stuck.since = Number.MAX_VALUE;
    }
    await sleep(gaveInput ? betweenEvents : betweenLooks);
  }
}
