import type { Pc } from '../boards/pc';
import { restoreState, saveState } from '../core/state';
import type { Firmware, FirmwareFactory } from '../firmware/firmware';

/** Starts a machine's firmware, and starts it again after as many resets as are allowed. */
export class Boots {
  private firmware: Firmware | undefined;
  private reboots = 0;
  private readonly reset: (() => void) | undefined;

  constructor(
    private readonly pc: Pc,
    private readonly createFirmware: FirmwareFactory,
    private readonly mostReboots = 0,
  ) {
    this.reset = mostReboots > 0 ? pc.prepareReset() : undefined;
  }

  start(): void {
    const { pc, firmware: previous } = this;
    const firmware = (this.firmware = this.createFirmware(pc));
    if (previous) restoreState(firmware, saveState(firmware), previous);
    pc.callFirmware = (cpu, address) => firmware.call(cpu, address);
    firmware.start();
  }

  /** For a machine that has stopped. Returns whether that was a reset which has started it again. */
  tryAgain(): boolean {
    const { pc } = this;
    if (pc.stopped?.outcome !== 'reset' || this.reboots >= this.mostReboots) return false;
    pc.tell.reboot?.(pc.stopped.message ?? 'The machine was reset.', ++this.reboots);
    this.reset?.();
    this.start();
    return true;
  }
}
