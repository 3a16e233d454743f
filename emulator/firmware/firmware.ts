import type { Cpu } from '../x86/cpu';
import type { Pc } from '../boards/pc';
import type { Place } from '../core/finding';
import type { Stateful } from '../core/state';

/**
 * Firmware is TypeScript. Guest code reaches it through stubs, which the firmware puts in guest memory and which
 * execute VMCALL. To end the run it calls `pc.stop`, or throws an OsdevError for the outcome `error`.
 */
export interface Firmware extends Stateful {
  /** Sets the machine up, and leaves the boot processor about to run guest code. */
  start(): void;
  /**
   * Serves the VMCALL at a physical address, or returns false if that is none of its stubs. RIP is already past the
   * instruction. It may change any state, halt the processor or stall it; a Fault from `cpu.mmu` goes to the guest.
   */
  call(cpu: Cpu, address: number): boolean;
  /** During `call`: the guest's instruction that has asked for the service. Nothing if the firmware works on its own. */
  callerOf(cpu: Cpu): Place | undefined;
  /** Whether its state is all that it remembers just now. */
  readonly isSaveable: boolean;
  /** Whether a UEFI application has yet to call any service. */
  readonly awaitsFirstCall?: boolean;
}

export type FirmwareFactory = (pc: Pc) => Firmware;

export const VMCALL = Uint8Array.of(0x0f, 0x01, 0xc1);
