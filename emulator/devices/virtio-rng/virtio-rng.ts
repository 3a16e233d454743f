import { u64 } from '../../../formats/struct';
import { MICROSECOND } from '../../core/clock';
import { SPLIT_MIX_STEP, splitMix } from '../../core/split-mix';
import type { Parts, Stateful } from '../../core/state';
import type { PciModel, Slot } from '../pci/slot';
import type { Chain } from '../virtio/chain';
import { Virtio, type VirtioSettings } from '../virtio/virtio';

export interface RngSettings extends VirtioSettings {
  /** Equal seeds give equal bytes. */
  readonly seed?: number;
}

/** The device may fill less than it is given. */
const MOST_AT_ONCE = 0x1_0000;
/** Keeps its numbers apart from those of RDRAND. */
const STREAM = 0x7669_7274_696fn;

export const virtioRng: PciModel<RngSettings> = { plug: (slot, settings) => new VirtioRng(slot, settings) };

/** The entropy device (section 5.4). Its bytes look random, and are the same in each run. */
class VirtioRng implements Stateful {
  state: { counter: bigint };
  readonly parts: Parts;
  private readonly virtio: Virtio;

  constructor(slot: Slot, settings: RngSettings) {
    this.state = { counter: splitMix(STREAM + BigInt(settings.seed ?? 0)) };
    this.virtio = new Virtio(
      slot,
      {
        name: 'virtio-rng',
        type: 4,
        transitionalId: 0x1005,
        classCode: 0x00_ff_00,
        features: 0,
        latency: 10 * MICROSECOND,
        queues: [{ name: 'request', size: 8, serve: (chain) => this.fill(chain) }],
      },
      settings,
    );
    this.parts = { virtio: this.virtio };
  }

  private fill(chain: Chain): number {
    const { state } = this;
    const length = Math.min(chain.writableLength, MOST_AT_ONCE);
    if (length === 0) this.virtio.complain('a request has no buffer to fill. Set WRITE in its descriptors.');
    const bytes = new Uint8Array(length + u64.size);
    for (let at = 0; at < length; at += u64.size) {
      state.counter = BigInt.asUintN(64, state.counter + SPLIT_MIX_STEP);
      u64.set(bytes, at, splitMix(state.counter));
    }
    chain.write(0, bytes.subarray(0, length));
    return length;
  }
}
