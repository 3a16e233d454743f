import { setImmediate as nextTurn } from 'node:timers/promises';
import { type Finding, isAtRest, type Machine, type Observer } from '../../../emulator';
import { awaitsKey } from '../../../emulator/inspect/key-test';
import type { RunEnd, RunRequest } from '../runner';
import { DebugConsole } from './debug-console';
import { type Drive, driveAtFullSpeed, driveWithScript } from './driver';
import type { Fittings } from './fittings';

const NEWLINE = 0x0a;

/** Joins a machine to the request's hooks, and drives it. `start` gives the machine, with the listener observing it. */
export async function runToEnd(
  start: (listener: Observer) => Machine | Promise<Machine>,
  request: RunRequest,
  fittings: Fittings = {},
): Promise<RunEnd> {
  const { onNotice, signal, input, gdb } = request;
  // Output is passed on at points that the guest decides, not the host's clock, so that a run that `until` ends repeats.
  const output: number[] = [];
  const flush = () => output.length > 0 && request.onSerial(Uint8Array.from(output.splice(0)));
  const debugConsole = new DebugConsole(onNotice);
  const listener: Observer = {
    serial: (byte) => output.push(byte) && byte === NEWLINE && flush(),
    round: flush,
    debugConsole: fittings.onDebugConsole ?? ((byte) => debugConsole.write(byte)),
    finding: ({ rule, message }) => request.checks?.[rule] !== 'off' && onNotice(message),
    reboot: (how, count) => onNotice(`${how} It starts again, for reboot ${count}.`),
    powerCut() {
      flush();
      request.onPowerCut?.();
    },
    erase: () => request.loaderWatch?.see(machine.pc.display.text()),
  };
  const attended = request.onControls !== undefined;
  const unattended = request.operate ? driveWithScript(request.operate) : driveAtFullSpeed;
  const usualDriver = async () => (attended ? (await import('./wall-clock')).driveOnWallClock(request) : unattended);
  const driver = await (fittings.driver?.(request, usualDriver) ?? usualDriver());
  const drive: Drive = (...parameters) => driver(...parameters).then(() => void flush());

  let machine = await start(listener);
  const adopt = (successor: Machine) => {
    (machine = successor).observe(listener);
    request.onMachine?.(machine);
  };
  const explain = async (paused: Machine, findings: readonly Finding[]) =>
    request.explain?.(paused, findings, paused.pc.stopped && endOf(paused, true));
  const hold = () => machine.hold();
  const receive = (bytes: Uint8Array) => machine.receive({ kind: 'serial', bytes });
  request.onMachine?.(machine);
  signal.addEventListener('abort', hold);
  if (input && !attended && !request.standIn) {
    input.on('data', receive);
    // From the next turn on the stream flows, so an answer to the guest arrives before its next instruction.
    await nextTurn();
  }
  try {
    const mayTakeInput = () => !signal.aborted && isAtRest(machine.pc.stopped) && machine.listensToSerial;
    let debugging = gdb;
    request.onGdbPossible?.(() => (debugging ??= request.lateGdb));
    do {
      if (debugging)
        await (await import('./gdb-server')).runUnderGdb(debugging, request, machine, drive, { adopt, explain });
      debugging = undefined;
      await drive(machine, () => signal.aborted || debugging !== undefined, request.backlog);
    } while (!signal.aborted && debugging);
    const goesOn = async () => fittings.outlast?.(machine) ?? (mayTakeInput() && request.awaitInput?.());
    while (await goesOn()) await drive(machine, () => signal.aborted, request.backlog);
    return endOf(machine, request.skipsScreen);
  } finally {
    debugConsole.flush();
    signal.removeEventListener('abort', hold);
    input?.off('data', receive);
  }
}

function endOf(machine: Machine, skipsScreen = false): RunEnd {
  const { pc, instructions, guestSeconds } = machine;
  const { state } = pc.processors[0];
  const isStuck = pc.stopped?.outcome === 'timeout';
  const end: RunEnd = {
    ...(pc.stopped ?? { outcome: 'stopped' }),
    instructions,
    guestSeconds,
    machine,
    restingAddress: state.cpl === 0 ? state.codeAddress : undefined,
    screen: skipsScreen && !isStuck ? undefined : pc.display.picture(),
    screenText: pc.display.text(),
  };
  return isStuck && awaitsKey(machine) ? { ...end, outcome: 'idle', waitsFor: 'key' } : end;
}
