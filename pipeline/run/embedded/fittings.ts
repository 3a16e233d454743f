import type { Card, DiskOptions, Machine, MachineOptions } from '../../../emulator';
import type { NetworkRequest, RunRequest } from '../runner';
import type { Drive } from './driver';

/** What QEMU's arguments add to a run of the embedded emulator. */
export interface Fittings {
  /** They win over what the request says. */
  readonly options?: Partial<MachineOptions>;
  /** After the request's own, or with `replacesImage` in the place of those that hold its image. */
  readonly disks?: readonly DiskOptions[];
  readonly replacesImage?: boolean;
  readonly networks?: readonly NetworkRequest[];
  /** All the machine's cards, given those for its networks. */
  arrange?(networkCards: readonly Card[]): Card[];
  /** Is given the way to the usual driver. */
  driver?(request: RunRequest, usual: () => Promise<Drive>): Promise<Drive>;
  onDebugConsole?(byte: number): void;
  /** In the place of `awaitInput`, for a machine that has stopped in any way. */
  outlast?(machine: Machine): Promise<boolean>;
}
