import { resolve } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import type { OsdevError } from '../../messages/osdev-error';
import { outputsAmong } from '../boot/run-files';
import { describeChanges, type Watch, watchProject } from '../watch/watch';
import { WatchedFiles } from '../watch/watched-files';
import { type FrontEnd, Session, type Target } from './session';

/** Of the tools' output. The first error is the one to read. */
const mostShown = 2 ** 16;
/** A linker writes its file in several steps. */
const settleMilliseconds = 100;

const say = (text: string) => void process.stderr.write(`${text}\n`);

/** `osdev start --watch`: each build that succeeds takes the place of the machine that runs. */
export async function attendProject(
  source: Pick<Watch, 'configFile' | 'openProject'>,
  front: FrontEnd,
): Promise<never> {
  const session = await Session.open(front);
  const { seat, ownWrites } = session;
  let build = { isBusy: true, output: '', error: undefined as string | undefined };
  const show = (changes: Partial<typeof build>) => seat.update({ build: (build = { ...build, ...changes }) });
  const onError = ({ message }: OsdevError) => {
    say(`osdev: ${message}`);
    show({ error: stripVTControlCharacters(message) });
  };
  let isOutdated = true;
  seat.announce();
  const over = new AbortController();
  session.run(onError).catch((error) => over.abort(error));
  return watchProject({
    ...source,
    outputs: outputsAmong(front.flags).flatMap(({ path }) => (path ? resolve(path) : [])),
    end: over.signal,
    onRound(changed) {
      const edited = changed.filter((path) => !ownWrites.delete(path));
      isOutdated ||= edited.length > 0;
      if (isOutdated && seat.coversTerminal) session.boot(undefined);
      if (edited.length > 0) say(`\n${describeChanges(edited)}`);
      show({ isBusy: true, output: '', error: undefined });
    },
    onOutput(text) {
      process.stderr.write(text);
      build.output = (build.output + stripVTControlCharacters(text)).slice(0, mostShown);
    },
    async boot(project, file, _cancel, keep) {
      if (isOutdated) session.boot({ project, file, release: keep() });
      isOutdated = false;
    },
    onNotice: front.onNotice,
    onError,
    onWaiting: () => show({ isBusy: false }),
  }).finally(() => seat.close());
}

/** The same for a file that something else builds. */
export async function attendFile(target: Target, front: FrontEnd): Promise<never> {
  const session = await Session.open(front);
  const show = (error?: string) => session.seat.update({ build: { isBusy: false, output: '', error } });
  let settling: NodeJS.Timeout | undefined;
  const files = new WatchedFiles(() => {
    if (files.takeChanges().length === 0) return;
    clearTimeout(settling);
    settling = setTimeout(() => {
      say(`\n${describeChanges([target.file])}`);
      show();
      session.boot(target);
    }, settleMilliseconds);
  });
  files.follow({ inputs: [{ base: resolve(target.file), ignoredToo: true }], outputs: [] }, Infinity);
  session.seat.announce();
  session.boot(target);
  try {
    for (;;) {
      await session.run(({ message }) => {
        say(`osdev: ${message}`);
        show(message);
      });
    }
  } finally {
    clearTimeout(settling);
    files.close();
  }
}
