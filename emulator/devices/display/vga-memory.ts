import { i32 } from '../../../formats/struct';
import type { Device, DeviceMemory, PhysicalMemory } from '../../core/physical-memory';
import type { Stateful } from '../../core/state';
import type { BochsVbe } from './bochs-vbe';
import { Graphics, Sequencer, type VgaRegisters } from './vga-registers';

export const VGA_WINDOW = { base: 0xa_0000, size: 0x2_0000 };
export const PLANE_SIZE = 0x1_0000;
export const FONT_PLANE = 2;

const OWNER = { name: 'VGA window' };

/** The start and size of the part of the window that answers, by the memory map field. */
const MAPS = [
  [0, 0x2_0000],
  [0, 0x1_0000],
  [0x1_0000, 0x8000],
  [0x1_8000, 0x8000],
];
const TEXT_SIZE = 0x8000;
const [SEQUENTIAL, CHAIN_4] = [0x04, 0x08];
const [COMPARING_READS, ODD_EVEN_READS] = [0x08, 0x10];

/**
 * The window at 0xa0000. Video memory holds the four planes interleaved, a byte of each in turn. In text and chained
 * modes and for a VBE bank, the window is plain memory and as fast as RAM; only planar modes go through this device.
 */
export class VgaMemory implements Device, Stateful {
  /** A byte for each plane. */
  state = { latches: 0 };
  /** Stands in for planes 0 and 1 while the window shows them as characters and attributes. */
  private readonly text: DeviceMemory;
  /** The memory that is mapped over this device. It follows from the registers. */
  private shortcut: { name: string; isText: boolean; unmap(): void } | undefined;

  constructor(
    private readonly memory: PhysicalMemory,
    private readonly video: DeviceMemory,
    private readonly registers: VgaRegisters,
    private readonly vbe: BochsVbe,
    private readonly onHiddenText: () => void,
  ) {
    this.text = memory.allocate(TEXT_SIZE);
    memory.map(VGA_WINDOW.base, VGA_WINDOW.size, this, OWNER);
  }

  /** Video memory with all writes in it. */
  get planes(): Uint8Array {
    if (this.shortcut?.isText) this.storeText();
    return this.video.bytes;
  }

  /** Follows a change of the registers, and says whether the window has moved. */
  update(): boolean {
    const wasText = this.shortcut?.isText;
    if (!this.remap()) return false;
    if (wasText) this.storeText();
    if (this.shortcut?.isText) this.loadText();
    return true;
  }

  /** As `update`, but no byte is moved: for memory that is already as the registers have it. */
  remap(): boolean {
    const { memory, video, vbe, text } = this;
    const mode = this.registers.state.sequencer[Sequencer.MemoryMode];
    const [start, size] = vbe.isEnabled ? MAPS[1] : this.map;
    const bank = vbe.isEnabled ? vbe.bankOffset : 0;
    const isLinear = vbe.isEnabled || mode & CHAIN_4;
    const isText = !isLinear && !(mode & SEQUENTIAL) && size === TEXT_SIZE;
    const name = isLinear ? `linear ${start} ${size} ${bank}` : isText ? `text ${start}` : undefined;
    if (name === this.shortcut?.name) return false;
    this.shortcut?.unmap();
    const target = isText ? text : { ...video, host: video.host + bank };
    this.shortcut = name
      ? { name, isText, unmap: memory.map(VGA_WINDOW.base + start, size, target, OWNER) }
      : undefined;
    return true;
  }

  read(offset: number, size: number): number {
    let value = 0;
    for (let index = 0; index < size; index++) value |= this.readByte(offset + index) << (8 * index);
    return value;
  }

  write(offset: number, size: number, value: number): void {
    const isText = offset >= MAPS[3][0] && offset % 2 === 0 && /\w/.test(String.fromCharCode(value & 0xff));
    if (isText && this.vbe.isEnabled) this.onHiddenText();
    for (let index = 0; index < size; index++) this.writeByte(offset + index, (value >> (8 * index)) & 0xff);
  }

  private get map(): number[] {
    return MAPS[(this.registers.state.graphics[Graphics.Miscellaneous] >> 2) & 3];
  }

  private storeText(): void {
    const planes = this.video.writable(0, oddEven(TEXT_SIZE));
    for (let at = 0; at < TEXT_SIZE; at++) planes[oddEven(at)] = this.text.bytes[at];
  }

  private loadText(): void {
    const text = this.text.writable(0, TEXT_SIZE);
    for (let at = 0; at < TEXT_SIZE; at++) text[at] = this.video.bytes[oddEven(at)];
  }

  private addressOf(offset: number): number | undefined {
    const [start, size] = this.map;
    return !this.shortcut && offset >= start && offset < start + size ? (offset - start) % PLANE_SIZE : undefined;
  }

  private readByte(offset: number): number {
    const { graphics } = this.registers.state;
    const address = this.addressOf(offset);
    if (address === undefined) return 0xff;
    if (graphics[Graphics.Mode] & ODD_EVEN_READS)
      return this.video.bytes[oddEven(address) + (graphics[Graphics.ReadMap] & 2)];
    this.state.latches = i32.get(this.video.bytes, 4 * address);
    if (!(graphics[Graphics.Mode] & COMPARING_READS))
      return (this.state.latches >> (8 * (graphics[Graphics.ReadMap] & 3))) & 0xff;
    const differs =
      (this.state.latches ^ byPlane(graphics[Graphics.ColourCompare])) & byPlane(graphics[Graphics.ColourDontCare]);
    return ~(differs | (differs >> 8) | (differs >> 16) | (differs >> 24)) & 0xff;
  }

  private writeByte(offset: number, byte: number): void {
    const { sequencer } = this.registers.state;
    const address = this.addressOf(offset);
    if (address === undefined) return;
    const isSequential = sequencer[Sequencer.MemoryMode] & SEQUENTIAL;
    const planes = byPlane(sequencer[Sequencer.MapMask] & (isSequential ? 0b1111 : 0b0101 << (address & 1)));
    const at = 4 * (isSequential ? address : address >> 1);
    i32.set(this.video.writable(at, 4), at, merge(i32.get(this.video.bytes, at), this.written(byte), planes));
  }

  /** What the four write modes make of the processor's byte. */
  private written(byte: number): number {
    const { latches } = this.state;
    const { graphics } = this.registers.state;
    const mode = graphics[Graphics.Mode] & 3;
    if (mode === 1) return latches;
    const rotated = toAllPlanes(((byte * 0x101) >> (graphics[Graphics.DataRotate] & 7)) & 0xff);
    const fromSetReset = mode === 3 ? -1 : byPlane(graphics[Graphics.EnableSetReset]);
    const data = mode === 2 ? byPlane(byte) : merge(rotated, byPlane(graphics[Graphics.SetReset]), fromSetReset);
    const combined = [data, data & latches, data | latches, data ^ latches][(graphics[Graphics.DataRotate] >> 3) & 3];
    return merge(latches, combined, toAllPlanes(graphics[Graphics.BitMask]) & (mode === 3 ? rotated : -1));
  }
}

/** Even bytes lie in plane 0, and odd ones in plane 1. */
function oddEven(address: number): number {
  return 4 * (address >> 1) + (address & 1);
}

/** Each of four bits, spread over its plane's byte. */
function byPlane(bits: number): number {
  return Math.imul((bits & 1) | ((bits & 2) << 7) | ((bits & 4) << 14) | ((bits & 8) << 21), 0xff);
}

function toAllPlanes(byte: number): number {
  return Math.imul(byte, 0x01_01_01_01);
}

function merge(old: number, value: number, mask: number): number {
  return (old & ~mask) | (value & mask);
}
