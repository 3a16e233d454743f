import type { Pc } from '../boards/pc';
import type { Timer } from '../core/clock';
import { restoreState, type SavedState, saveState } from '../core/state';
import type { Firmware, FirmwareFactory } from '../firmware/firmware';

export interface BootOptions {
  readonly firmware: FirmwareFactory;
  /** How many resets start the machine again. By default the first ends the run. */
  readonly reboots?: number;
  /** Whether the power may be cut. The machine then starts again, however many resets there have been. */
  readonly mayLosePower?: boolean;
  /** What is put in memory at each start. */
  readonly preloaded?: readonly { readonly address: number; readonly bytes: Uint8Array }[];
}

export interface SavedBoot {
  readonly reboots: number;
  readonly powerCuts: number;
  readonly firmware: SavedState;
}

/** Starts a machine's firmware, and starts it again after as many resets as are allowed. */
export class Boots {
  powerCuts = 0;
  /** One for each start so far. */
  private readonly firmwares: Firmware[] = [];
  private firmwareTimers: readonly Timer[] = [];
  private readonly reset: (() => void) | undefined;

  constructor(
    private readonly pc: Pc,
    private readonly options: BootOptions,
  ) {
    this.reset = options.reboots || options.mayLosePower ? pc.prepareReset() : undefined;
  }

  start(): void {
    const { pc, firmwares } = this;
    const [previous, timerCount] = [firmwares.at(-1), pc.clock.timers.length];
    const firmware = this.options.firmware(pc);
    firmwares.push(firmware);
    this.firmwareTimers = pc.clock.timers.slice(timerCount);
    if (previous) restoreState(firmware, saveState(firmware), previous);
    pc.firmware = firmware;
    pc.diskLog = undefined;
    firmware.start();
    for (const { address, bytes } of this.options.preloaded ?? []) pc.memory.write(address, bytes);
  }

  /** For a machine that has stopped. Returns whether that was a reset which has started it again. */
  tryAgain(): boolean {
    const { pc, firmwares, options } = this;
    if (pc.stopped?.outcome !== 'reset') return false;
    const { isPowerCut, message = 'The machine was reset.' } = pc.stopped;
    if (!isPowerCut && firmwares.length - this.powerCuts > (options.reboots ?? 0)) return false;
    pc.tell.reboot?.(message, firmwares.length);
    if (isPowerCut) {
      this.powerCuts++;
      pc.tell.powerCut?.();
      pc.memory.clearRam();
    }
    pc.clock.remove(this.firmwareTimers);
    this.reset?.();
    this.start();
    return true;
  }

  save(): SavedBoot | undefined {
    const { firmwares, powerCuts } = this;
    const firmware = firmwares.at(-1);
    return firmware?.isSaveable
      ? { reboots: firmwares.length - 1, powerCuts, firmware: saveState(firmware) }
      : undefined;
  }

  /** UEFI's boot services leave more behind than a state holds, so a machine must have come through them by itself. */
  canRestore({ reboots }: SavedBoot): boolean {
    return this.firmwares.at(reboots)?.isSaveable ?? false;
  }

  restore({ reboots, powerCuts, firmware }: SavedBoot): void {
    this.powerCuts = powerCuts;
    this.firmwares.length = reboots + 1;
    this.pc.firmware = this.firmwares[reboots];
    restoreState(this.firmwares[reboots], firmware);
  }
}
