import type { Rule } from '../core/rules';
import { hex } from '../../messages/hex';
import type { PortBus } from '../core/port-bus';
import type { Stateful } from '../core/state';
import { Dma, type DmaWiring } from './pci/dma';

/** After the address and the count of each of the four channels. */
enum Register {
  /** The command when written. */
  Status = 8,
  SingleMask = 10,
  Mode,
  ClearFlipFlop,
  MasterClear,
  ClearMasks,
  AllMasks,
}

enum Mode {
  ToMemory = 0x04,
  FromMemory = 0x08,
  AutoInitialize = 0x10,
  Decrement = 0x20,
  Cascade = 0xc0,
}

/** The second controller has a register at every other port. */
const CONTROLLERS = [
  { base: 0x00, stride: 1 },
  { base: 0xc0, stride: 2 },
];
/** The first of the ports is the POST code's. */
const PAGES = { base: 0x80, size: 16, ofChannel: [7, 3, 1, 2] };
const [ALL_MASKED, DISABLED, SET_MASK, PAGE_SIZE] = [0x0f, 0x04, 0x04, 0x1_0000];

/** A device's end of one of the 8-bit channels. */
export interface DmaChannel {
  isReady(): boolean;
  /** Takes or fills the bytes, up to the terminal count. Returns whether it has reached that. */
  transfer(direction: 'toMemory' | 'fromMemory', bytes: Uint8Array): boolean;
}

function controller(masks: number, firstMode = 0) {
  /** `current` and `base` hold each channel's address and then its count. */
  const words = { current: new Uint16Array(8), base: new Uint16Array(8) };
  return { ...words, modes: Uint8Array.of(firstMode, 0, 0, 0), masks, command: 0, reached: 0, isHighByte: false };
}

/** The AT's two Intel 8237A controllers, and their page registers. */
export class IsaDma implements Stateful {
  state = {
    controllers: [controller(ALL_MASKED), controller(ALL_MASKED - 1, Mode.Cascade)],
    pages: new Uint8Array(PAGES.size),
  };
  private readonly dma: Dma;
  private readonly listeners = new Set<() => void>();

  constructor(private readonly wiring: DmaWiring & { readonly ports: PortBus }) {
    this.dma = new Dma(wiring, { name: 'ISA DMA', kind: 'controller', isEnabled: () => true });
    CONTROLLERS.forEach(({ base, stride }, index) =>
      wiring.ports.attachBytes(base, 16 * stride, {
        read: (offset) => this.read(index, Math.floor(offset / stride)),
        write: (offset, value) => this.write(index, Math.floor(offset / stride), value),
      }),
    );
    wiring.ports.attachBytes(PAGES.base + 1, PAGES.size - 1, {
      read: (offset) => this.state.pages[offset + 1],
      write: (offset, value) => void (this.state.pages[offset + 1] = value),
    });
  }

  /** `onChange` is called when the channel may have become ready. */
  channel(number: number, onChange: () => void): DmaChannel {
    this.listeners.add(onChange);
    return {
      isReady: () => {
        const [{ masks, command }] = this.state.controllers;
        return !(masks & (1 << number)) && !(command & DISABLED);
      },
      transfer: (direction, bytes) =>
        this.transfer(number, direction === 'toMemory' ? Mode.ToMemory : Mode.FromMemory, bytes),
    };
  }

  private read(index: number, register: Register): number {
    const chip = this.state.controllers[index];
    if (register < Register.Status) return chip.current[register] >> this.nextByteShift(index);
    if (register === Register.AllMasks) return chip.masks;
    if (register !== Register.Status) return 0;
    const { reached } = chip;
    chip.reached = 0;
    return reached;
  }

  private write(index: number, register: Register, value: number): void {
    const chip = this.state.controllers[index];
    const channel = value & 3;
    if (register < Register.Status) {
      const shift = this.nextByteShift(index);
      chip.current[register] = chip.base[register] = (chip.base[register] & ~(0xff << shift)) | (value << shift);
    }
    if (register === Register.Status) chip.command = value;
    if (register === Register.SingleMask)
      chip.masks = (chip.masks & ~(1 << channel)) | (value & SET_MASK && 1 << channel);
    if (register === Register.Mode) chip.modes[channel] = value;
    if (register === Register.ClearFlipFlop) chip.isHighByte = false;
    if (register === Register.MasterClear)
      Object.assign(chip, { masks: ALL_MASKED, command: 0, reached: 0, isHighByte: false });
    if (register === Register.ClearMasks) chip.masks = 0;
    if (register === Register.AllMasks) chip.masks = value & ALL_MASKED;
    for (const listener of this.listeners) listener();
  }

  private nextByteShift(index: number): number {
    const chip = this.state.controllers[index];
    chip.isHighByte = !chip.isHighByte;
    return chip.isHighByte ? 0 : 8;
  }

  private transfer(channel: number, direction: Mode, bytes: Uint8Array): boolean {
    const [chip] = this.state.controllers;
    const { current, base } = chip;
    const [address, count, mode] = [2 * channel, 2 * channel + 1, chip.modes[channel]];
    const page = PAGE_SIZE * this.state.pages[PAGES.ofChannel[channel]];
    const isVerifying = !(mode & (Mode.ToMemory | Mode.FromMemory));
    if (!isVerifying && !(mode & direction)) {
      const cure = direction === Mode.ToMemory ? '01, to write' : '10, to read';
      this.warn(
        'isa-dma',
        `channel ${channel} is set for the other direction. Set bits 3:2 of its mode to ${cure} memory.`,
      );
    }
    if (!(mode & Mode.Decrement) && current[address] + current[count] >= PAGE_SIZE) {
      this.warn(
        'isa-dma-boundary',
        `the buffer of channel ${channel} crosses ${hex(page + PAGE_SIZE)}, where hardware wraps to ${hex(page)} and QEMU ` +
          'does not. Keep it between two multiples of 64 KiB.',
      );
    }
    const length = Math.min(bytes.length, current[count] + 1);
    for (let done = 0, run; done < length; done += run) {
      run = mode & Mode.Decrement ? 1 : Math.min(length - done, PAGE_SIZE - current[address]);
      if (!isVerifying) this.move(direction, page + current[address], bytes.subarray(done, done + run));
      current[address] += mode & Mode.Decrement ? -run : run;
    }
    const isTerminal = length > current[count];
    current[count] -= length;
    if (!isTerminal) return false;
    chip.reached |= 1 << channel;
    if (mode & Mode.AutoInitialize) current.set(base.subarray(address, count + 1), address);
    else chip.masks |= 1 << channel;
    return true;
  }

  private move(direction: Mode, address: number, bytes: Uint8Array): void {
    if (direction === Mode.ToMemory) this.dma.write(address, bytes, 'a buffer');
    else bytes.set(this.dma.read(address, bytes.length, 'a buffer') ?? []);
  }

  private warn(rule: Rule, message: string): void {
    this.wiring.warn(rule, `ISA DMA: ${message}`);
  }
}
