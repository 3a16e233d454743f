import type { Pc } from '../boards/pc';
import { restoreState, saveState } from '../core/state';
import type { Firmware, FirmwareFactory } from '../firmware/firmware';

export interface BootOptions {
  readonly firmware: FirmwareFactory;
  /** How many resets start the machine again. By default the first ends the run. */
  readonly reboots?: number;
  /** What is put in memory at each start. */
  readonly preloaded?: readonly { readonly address: number; readonly bytes: Uint8Array }[];
}

/** Starts a machine's firmware, and starts it again after as many resets as are allowed. */
export class Boots {
  private firmware: Firmware | undefined;
  private reboots = 0;
  private readonly reset: (() => void) | undefined;

  constructor(
    private readonly pc: Pc,
    private readonly options: BootOptions,
  ) {
    this.reset = options.reboots ? pc.prepareReset() : undefined;
  }

  start(): void {
    const { pc, firmware: previous } = this;
    const firmware = (this.firmware = this.options.firmware(pc));
    if (previous) restoreState(firmware, saveState(firmware), previous);
    pc.firmware = firmware;
    pc.diskLog = undefined;
    firmware.start();
    for (const { address, bytes } of this.options.preloaded ?? []) pc.memory.write(address, bytes);
  }

  /** For a machine that has stopped. Returns whether that was a reset which has started it again. */
  tryAgain(): boolean {
    const { pc } = this;
    if (pc.stopped?.outcome !== 'reset' || this.reboots >= (this.options.reboots ?? 0)) return false;
    pc.tell.reboot?.(pc.stopped.message ?? 'The machine was reset.', ++this.reboots);
    this.reset?.();
    this.start();
    return true;
  }
}
