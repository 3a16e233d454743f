import { join, resolve } from 'node:path';
import { PassThrough } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import type { RunEnd, RunRequest } from '../runner';
import { startsInShell } from '../../image/reading/file-kind';
import { architectures, uefiBootPathOf } from '../../project/architecture';
import { biosLogFile, logFile, type Launch } from './command-line';
import { qemuControls } from './controls';
import { ExitPort } from './exit-port';
import { GrowingFile, readTail } from './file-tail';
import { OvmfWatch, seaBiosEnd, seaBiosResets } from './firmware-watch';
import { startQemu, type ProcessEnd, type QemuProcess } from './qemu-process';
import { ignoreQmpError, type Qmp } from './qmp';
import { RestWatch } from './rest/rest-watch';
import { samplerOf } from './rest/samplers';
import { glanceAtText, takeScreen } from './screen';
import { systems } from './systems';
import { UserArguments } from './user-arguments';

const pollMilliseconds = 10;
const pollsPerSample = 5;
const glanceMilliseconds = 250;

/** How long a QEMU that was told to stop may take to give up its screen. */
const graceMilliseconds = 5000;

/** One QEMU process, watched from its start to its end. */
export class QemuRun {
  private readonly qemu: QemuProcess;
  private readonly user: UserArguments;
  private readonly exitPort: ExitPort;
  /** Serial goes to a file and not a pipe, because QEMU drops the bytes that a full pipe refuses. */
  private readonly output: GrowingFile;
  private readonly ovmf = new OvmfWatch(
    () => startsInShell(this.request.medium.path),
    () => uefiBootPathOf(this.launch.settings.architecture ?? 'x86_64'),
  );
  private readonly typed = new PassThrough();
  private rest?: RestWatch;
  private qmp?: Qmp;
  /** A short guest may end QEMU before that has answered. */
  private wasToldToStart = false;
  private guestStarted = false;
  private reboots = 0;
  private nextGlance = 0;

  constructor(
    program: string,
    args: string[],
    private readonly launch: Launch,
    private readonly request: RunRequest,
  ) {
    this.user = new UserArguments(launch.settings.extraArgs);
    this.exitPort = new ExitPort(launch.folder, (bytes) => {
      if (request.firmware === 'uefi') this.ovmf.receive(bytes);
      this.rest?.noteActivity();
      request.onSerial(bytes);
    });
    this.output = new GrowingFile(join(launch.folder, 'serial'));
    if (request.onControls) request.input?.pipe(this.typed, { end: false });
    this.qemu = startQemu(program, args, {
      cwd: launch.settings.cwd,
      input: request.operate || request.onControls ? this.typed : request.input,
      output: this.output.descriptor,
      // What it says before the guest starts matters only if it fails to start, and is then in the verdict.
      onErrorText: (text) => this.guestStarted && !this.exitPort.wasWritten() && request.onNotice(text.trimEnd()),
    });
  }

  async finish(connection: Promise<Qmp>): Promise<RunEnd> {
    const { signal } = this.request;
    let graceTimer: NodeJS.Timeout | undefined;
    const startGrace = () => (graceTimer = setTimeout(this.qemu.kill, this.qmp ? graceMilliseconds : 0));
    if (signal.aborted) startGrace();
    signal.addEventListener('abort', startGrace);

    let end: RunEnd | undefined;
    try {
      this.qmp = await Promise.race([connection, this.qemu.ended.then(() => undefined)]);
      end = this.qmp && (await this.supervise(this.qmp));
      // It has closed the connection, and is about to say how it ended.
      if (!end) await Promise.race([this.qemu.ended, sleep(graceMilliseconds, undefined, { ref: false })]);
    } finally {
      signal.removeEventListener('abort', startGrace);
      clearTimeout(graceTimer);
      this.qemu.kill();
    }
    const processEnd = await this.qemu.ended;
    this.readSerial();
    this.output.close();
    this.exitPort.flush();
    return end ?? this.endOfProcess(processEnd);
  }

  /** Undefined if QEMU went away by itself. */
  private async supervise(qmp: Qmp): Promise<RunEnd | undefined> {
    const end = await this.watch(qmp).catch(ignoreQmpError);
    const screen = qmp.execute('stop').then(() => takeScreen(qmp, this.launch.folder));
    const taken = await screen.catch(ignoreQmpError);
    if (end?.outcome === 'poweroff' && this.user.exitDevices().length > 0) {
      // In newer QEMUs the user's isa-debug-exit asks for a shutdown too, and only the process's status tells.
      await qmp.execute('quit').catch(ignoreQmpError);
      return { ...this.endOfProcess(await this.qemu.ended), ...taken };
    }
    return end && { ...end, ...taken };
  }

  private async watch(qmp: Qmp): Promise<RunEnd | undefined> {
    await qmp.execute('qmp_capabilities');
    const warnings = this.qemu.errorText().trim();
    if (warnings) this.request.onNotice(warnings);
    this.wasToldToStart = true;
    // The user's own -S asks to wait for a debugger.
    if (!this.user.has('S')) await qmp.execute('cont');
    this.guestStarted = true;
    this.request.onControls?.(qemuControls(qmp, this.launch.folder, this.typed));

    // Someone who watches the window or debugs decides when the run is over.
    const attended = this.request.onControls || this.launch.settings.gui || this.user.has('s', 'S', 'gdb');
    this.rest = attended ? undefined : new RestWatch(samplerOf(qmp, this.launch), this.request);
    for (let poll = 1; ; poll++) {
      this.readSerial();
      await this.waitForReader(qmp);
      const end = this.announcedEnd(qmp) ?? (poll % pollsPerSample === 0 ? await this.sampledEnd(qmp) : undefined);
      if (end && this.goesOnAfter(end)) {
        await this.restart(qmp);
        continue;
      }
      const isWoken = (!end || end.outcome === 'halt') && (await this.operate(qmp, end !== undefined));
      // A guest that exits usually halts right after.
      if (end && !isWoken) return this.exitEnd() ?? end;
      if (qmp.isClosed) return undefined;
      await sleep(pollMilliseconds);
    }
  }

  private goesOnAfter({ outcome }: RunEnd): boolean {
    if (outcome !== 'reset' && outcome !== 'triple-fault') return false;
    if (this.reboots > 0 && seaBiosResets(readTail(biosLogFile(this.launch.folder)))) return true;
    if (outcome !== 'reset' || this.reboots >= (this.request.reboots ?? 0)) return false;
    this.request.onNotice(`The guest reset the machine. It starts again, for reboot ${++this.reboots}.`);
    return true;
  }

  /** A reset has only paused the machine. Ours would too, unless QEMU is told otherwise meanwhile. */
  private async restart(qmp: Qmp): Promise<void> {
    await qmp.execute('set-action', { reboot: 'reset' });
    qmp.events.length = 0;
    this.readSerial();
    this.ovmf.restart();
    await qmp.execute('system_reset');
    while (!qmp.isClosed && !qmp.events.some(({ event }) => event === 'RESET')) await sleep(pollMilliseconds);
    await qmp.execute('set-action', { reboot: 'shutdown' });
    await qmp.execute('cont');
    this.rest?.noteInput();
  }

  private async waitForReader(qmp: Qmp): Promise<void> {
    const caughtUp = this.request.backlog?.();
    if (!caughtUp) return;
    // A machine that a debugger has stopped must stay so, and one that has just shut down cannot go on.
    const { running } = await qmp.execute<{ running: boolean }>('query-status');
    if (running) await qmp.execute('stop');
    await caughtUp;
    if (running) await qmp.execute('cont').catch(ignoreQmpError);
    this.rest?.noteActivity();
    this.readSerial();
  }

  private async operate(qmp: Qmp, isAtRest: boolean): Promise<boolean> {
    const { operate } = this.request;
    if (!operate || this.exitPort.wasWritten()) return false;
    const { picture, text, send } = qemuControls(qmp, this.launch.folder, this.typed);
    const gaveInput = await operate({
      seconds: performance.now() / 1000,
      isAtRest,
      picture,
      text,
      send,
    });
    if (gaveInput) this.rest?.noteInput();
    return gaveInput;
  }

  private readSerial(): void {
    const bytes = this.output.readNew();
    if (bytes.length > 0) this.exitPort.receiveSerial(bytes);
  }

  private announcedEnd(qmp: Qmp): RunEnd | undefined {
    const stopped: RunEnd | undefined = this.request.signal.aborted
      ? (this.rest?.withheld ?? { outcome: 'stopped' })
      : undefined;
    return this.exitEnd() ?? this.shutdownEnd(qmp) ?? this.ovmf.end ?? stopped;
  }

  private async sampledEnd(qmp: Qmp): Promise<RunEnd | undefined> {
    const { status } = await qmp.execute<{ status: string }>('query-status');
    if (status === 'guest-panicked') return { outcome: 'panic', message: 'The guest reported a panic to QEMU.' };
    if (status.endsWith('error')) return { outcome: 'error', message: `QEMU stopped the machine: ${status}.` };
    const firmwareEnd = seaBiosEnd(readTail(biosLogFile(this.launch.folder)));
    return firmwareEnd ?? (status === 'running' ? await this.restEnd(qmp) : undefined);
  }

  private async restEnd(qmp: Qmp): Promise<RunEnd | undefined> {
    const { loaderWatch, firmware, medium } = this.request;
    if (firmware === 'bios' && medium.kind !== 'kernel' && performance.now() >= this.nextGlance) {
      loaderWatch?.see(await glanceAtText(qmp, this.launch.folder));
      this.nextGlance = performance.now() + glanceMilliseconds;
    }
    return this.ovmf.judgeRest(await this.rest?.sample());
  }

  private exitEnd(): RunEnd | undefined {
    return this.exitPort.wasWritten() ? { outcome: 'exit', exitStatus: this.exitPort.status() } : undefined;
  }

  private shutdownEnd(qmp: Qmp): RunEnd | undefined {
    const reason = qmp.events.find(({ event, data }) => event === 'SHUTDOWN' && data?.guest)?.data?.reason;
    if (reason === 'guest-panic') return { outcome: 'panic', message: 'The guest reported a panic to QEMU.' };
    if (reason === 'guest-shutdown') return { outcome: 'poweroff' };
    if (reason !== 'guest-reset') return undefined;
    const log = logFile(this.launch);
    const text = log ? readTail(resolve(this.launch.settings.cwd ?? '.', log)) : this.qemu.errorText();
    return { outcome: text.includes('Triple fault', text.lastIndexOf('CPU Reset')) ? 'triple-fault' : 'reset' };
  }

  /** RISC-V's test device and semihosting end the process at once. QEMU itself never fails without a word. */
  private hasGuestEndedQemu(said: string): boolean {
    const { architecture = 'x86_64' } = this.launch.settings;
    const mayEnd =
      systems[architecture].hasExitDevice || (!architectures[architecture].isPc && this.user.allowsSemihosting());
    return Boolean(mayEnd) && this.wasToldToStart && !/^qemu[\w.-]*: (?!warning)/im.test(said);
  }

  private endOfProcess({ status, ending }: ProcessEnd): RunEnd {
    const known = this.exitEnd();
    if (known) return known;
    if (this.request.signal.aborted) return { outcome: 'stopped' };
    const said = this.qemu.errorText().trim();
    const isDebugExit = this.guestStarted && this.user.exitDevices().length > 0 && status !== null && status % 2 === 1;
    if (isDebugExit) return { outcome: 'exit', exitStatus: status };
    const reason = this.qmp?.events.find(({ event }) => event === 'SHUTDOWN')?.data?.reason;
    if (reason === 'guest-shutdown' && status === 0) return { outcome: 'poweroff' };
    if (reason === undefined && status !== null && this.hasGuestEndedQemu(said)) {
      return status === 0 ? { outcome: 'poweroff' } : { outcome: 'exit', exitStatus: status };
    }
    if (reason === 'host-ui') return { outcome: 'error', message: 'The window was closed before the guest ended.' };
    const when = this.guestStarted ? 'before the guest ended' : 'before the guest started';
    const lastWords = said && `\n${said.split('\n').slice(-10).join('\n')}`;
    return { outcome: 'error', message: `QEMU ${ending} ${when}.${lastWords}` };
  }
}
