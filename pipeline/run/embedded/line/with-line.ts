import { rmSync } from 'node:fs';
import { type Card, loadFirmware, POWER_ON_DATE } from '../../../../emulator';
import { firstOf } from '../../../host/abort-signals';
import { writeAtomically } from '../../../host/atomic-file';
import { deferCleanup } from '../../../host/cleanup';
import type { QemuLine } from '../../qemu-line/line';
import type { RunEnd, RunRequest } from '../../runner';
import type { Fittings } from '../fittings';
import { withLineDrives } from './line-drives';
import { kernelFilesOf, readWhole } from './line-files';
import { drivePaced } from './paced';
import { Session } from './session';

/** Runs the machine that a QEMU command line describes, or adds to. */
export async function withLine(
  request: RunRequest,
  line: QemuLine,
  run: (request: RunRequest, fittings: Fittings) => Promise<RunEnd>,
): Promise<RunEnd> {
  const { standIn } = request;
  const options = await machineOptions(line, request);
  const session = new Session(line, request);
  const removePidFile = line.pidFile === undefined ? undefined : writePidFile(line.pidFile);
  const joined: RunRequest = {
    ...request,
    signal: firstOf(request.signal, session.ended),
    input: session.input,
    onSerial: (bytes) => session.sendFromCom1(bytes),
    onMachine(machine) {
      session.attach(machine);
      request.onMachine?.(machine);
    },
  };
  const fittings: Fittings = {
    options,
    networks: line.networks,
    arrange: (networkCards) => arranged(line, networkCards),
    driver: async (final, usual) =>
      session.pausable(standIn?.hasTerminal === false ? drivePaced(final, () => session.hasVisitors) : await usual()),
    onDebugConsole: line.consoles.debugConsole && ((byte) => session.put('debugConsole', byte)),
    outlast: standIn && ((machine) => session.outlast(machine, standIn)),
  };
  try {
    const end = await withLineDrives(line, request, async (drives) => {
      await session.open();
      return run(joined, { ...fittings, ...drives });
    });
    session.ended.throwIfAborted();
    return end;
  } finally {
    removePidFile?.();
    await session.close();
  }
}

async function machineOptions(line: QemuLine, { standIn }: RunRequest): Promise<Fittings['options']> {
  const { board, model, kernel, preloads, fwCfgFiles } = line;
  const date = line.date ?? (standIn?.hasTerminal === false ? POWER_ON_DATE : undefined);
  return {
    board,
    ...(model && { model }),
    ...(date !== undefined && { date }),
    ...(kernel && { firmware: await loadFirmware(kernelFilesOf(kernel)) }),
    preloaded: preloads.map((one) => ({
      address: one.address,
      bytes: 'path' in one ? readWhole(one.path) : one.bytes,
    })),
    fwCfgFiles: Object.fromEntries(
      fwCfgFiles.map((one) => [one.name, 'path' in one ? readWhole(one.path) : Buffer.from(one.text)]),
    ),
  };
}

/** The line's networks are the last. */
function arranged({ cards, networks }: QemuLine, networkCards: readonly Card[]): Card[] {
  const first = networkCards.length - networks.length;
  return [
    ...networkCards.slice(0, first),
    ...cards.map((card) => ('model' in card ? card : { ...networkCards[first + card.cable], at: card.at })),
  ];
}

function writePidFile(path: string): () => void {
  writeAtomically(path, `${process.pid}\n`);
  return deferCleanup(() => rmSync(path, { force: true }));
}
