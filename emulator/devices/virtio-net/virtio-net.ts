import { concat } from '../../../formats/bytes';
import { raw, struct, u16, u8 } from '../../../formats/struct';
import { MICROSECOND } from '../../core/clock';
import type { Parts } from '../../core/state';
import { MAX_LARGE_SEND } from '../../network/offload';
import { MAC_SIZE, padded } from '../../network/packets';
import { fitsInFifo } from '../ethernet/fifo';
import { type NetworkCard, networkCard } from '../pci/network-card';
import type { Slot } from '../pci/slot';
import type { Chain } from '../virtio/chain';
import { Virtio, type VirtioSettings } from '../virtio/virtio';
import { Filter } from './filter';

/** Section 5.1.3. These are what QEMU offers on its user network: a driver that accepts all gets the same headers here. */
export enum NetFeature {
  CTRL_GUEST_OFFLOADS = 1 << 2,
  MAC = 1 << 5,
  MRG_RXBUF = 1 << 15,
  STATUS = 1 << 16,
  CTRL_VQ = 1 << 17,
  CTRL_RX = 1 << 18,
  CTRL_VLAN = 1 << 19,
  CTRL_RX_EXTRA = 1 << 20,
  GUEST_ANNOUNCE = 1 << 21,
  CTRL_MAC_ADDR = 1 << 23,
}

const FEATURES = Object.values(NetFeature).reduce<number>((all, bit) => (typeof bit === 'number' ? all | bit : all), 0);
const Config = struct({ mac: raw(MAC_SIZE), status: u16 });
const LINK_UP = 1;
/** A legacy driver has the last field only with MRG_RXBUF. */
const Header = struct({ flags: u8, gsoType: u8, offload: raw(8), numBuffers: u16 });
const Command = struct({ kind: u8, command: u8 });
const Ack = { OK: 0, ERR: 1 };
const LONGEST_COMMAND = 0x1_0000;

export interface Identity extends VirtioSettings {
  readonly mac: Uint8Array;
}

export const virtioNet = networkCard((slot, identity: Identity, send) => new VirtioNet(slot, identity, send));

/** The network device (section 5.1). */
export class VirtioNet implements NetworkCard {
  /** The frames that wait for buffers. */
  state = { fifo: [] as { bytes: Uint8Array }[] };
  readonly parts: Parts;
  private readonly virtio: Virtio;
  private readonly filter: Filter;

  constructor(
    slot: Slot,
    identity: Identity,
    private readonly send: (frame: Uint8Array) => void,
  ) {
    const filter = (this.filter = new Filter(identity.mac));
    this.virtio = new Virtio(
      slot,
      {
        name: 'virtio-net',
        type: 1,
        transitionalId: 0x1000,
        classCode: 0x02_00_00,
        features: FEATURES,
        latency: 5 * MICROSECOND,
        queues: [
          { name: 'receive', size: 256, onBuffers: () => this.drain() },
          { name: 'transmit', size: 256, serve: (chain) => this.transmit(chain) },
          { name: 'control', size: 64, serve: (chain) => this.control(chain) },
        ],
        config: {
          size: Config.size,
          read: () => Config.encode({ mac: filter.state.mac, status: LINK_UP }),
          write: (offset, value) => {
            if (offset < MAC_SIZE && !this.virtio.isVersion1) filter.state.mac[offset] = value;
          },
        },
        reset: () => {
          this.state.fifo = [];
          filter.reset();
        },
      },
      identity,
    );
    this.parts = { virtio: this.virtio, filter };
  }

  receive(frame: Uint8Array): void {
    const { virtio, state } = this;
    if (!virtio.queues[0].state.isEnabled || !this.filter.passes(frame, virtio.has(NetFeature.CTRL_VLAN))) return;
    if (!virtio.isLive)
      virtio.complain('a frame waits, because the driver is not ready. Set DRIVER_OK (4) in the status.');
    if (fitsInFifo(state.fifo, frame.length)) state.fifo.push({ bytes: frame });
    this.drain();
  }

  private get headerSize(): number {
    return this.virtio.isVersion1 || this.virtio.has(NetFeature.MRG_RXBUF)
      ? Header.size
      : Header.offsetOf('numBuffers');
  }

  private drain(): void {
    const { fifo } = this.state;
    while (this.virtio.isLive && fifo.length > 0 && this.store(fifo[0].bytes)) fifo.shift();
    this.virtio.queues[0].publish();
  }

  /** Says whether the frame is done with. */
  private store(frame: Uint8Array): boolean {
    const { virtio, headerSize } = this;
    const [queue] = virtio.queues;
    const length = headerSize + frame.length;
    const chains: Chain[] = [];
    const most = virtio.has(NetFeature.MRG_RXBUF) ? queue.state.size : 1;
    for (let room = 0; room < length; room += chains[chains.length - 1].writableLength) {
      if (chains.length === most) {
        virtio.complain(
          `a frame was dropped: with its header it has ${length} bytes, and the receive buffer ${room}. Give each 1526.`,
        );
        return true;
      }
      const chain = queue.peek(chains.length);
      if (chain?.writableLength === 0) virtio.fail('a receive buffer is not writable. Set WRITE in its descriptors.');
      if (!chain || virtio.isBroken) return false;
      chains.push(chain);
    }
    let rest = concat([Header.encode({ numBuffers: chains.length }).subarray(0, headerSize), frame]);
    for (const chain of chains) {
      chain.write(0, rest);
      queue.put(chain, Math.min(rest.length, chain.writableLength));
      rest = rest.subarray(chain.writableLength);
    }
    return true;
  }

  private transmit(chain: Chain): number {
    const { virtio, headerSize } = this;
    if (chain.readableLength < headerSize) {
      virtio.fail(`a frame to send does not begin with a readable header of ${headerSize} bytes.`);
    } else if (chain.readableLength > MAX_LARGE_SEND) {
      virtio.complain(
        `a frame of ${chain.readableLength - headerSize} bytes was not sent, because no packet is that long.`,
      );
    } else {
      const bytes = chain.read(0, chain.readableLength);
      if (bytes?.subarray(0, Header.offsetOf('offload')).some(Boolean)) {
        virtio.complain(
          `a frame's header asks for an offload, and none is offered. Put ${headerSize} zeros before each frame.`,
        );
      }
      if (bytes) this.send(padded(bytes.subarray(headerSize)));
    }
    return 0;
  }

  private control(chain: Chain): number {
    if (chain.readableLength < Command.size || chain.writableLength === 0) {
      return this.virtio.fail('a control command lacks its two readable bytes, or its writable one.') ?? 0;
    }
    const bytes = chain.read(0, LONGEST_COMMAND);
    if (!bytes) return 0;
    const { kind, command } = Command.read(bytes);
    chain.write(0, Uint8Array.of(this.filter.obey(kind, command, bytes.subarray(Command.size)) ? Ack.OK : Ack.ERR));
    return u8.size;
  }
}
