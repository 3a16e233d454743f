import { repeat } from '../../../../formats/bytes';
import { raw, size64, struct, u32 } from '../../../../formats/struct';
import { VBE_PORT, VbeEnable, VbeRegister } from '../../../devices/display/bochs-vbe';
import type { Core } from '../core/core';
import { service } from '../core/gate';
import { demand, Status } from '../core/status';

const modeInformation = struct({
  version: u32,
  horizontalResolution: u32,
  verticalResolution: u32,
  pixelFormat: u32,
  pixelInformation: raw(16),
  pixelsPerScanLine: u32,
});
const currentMode = struct({
  maxMode: u32,
  mode: u32,
  info: size64,
  sizeOfInfo: size64,
  frameBufferBase: size64,
  frameBufferSize: size64,
});

/** In OVMF's order, since programs choose by number. The machine starts in the first. */
const MODES = [
  [1280, 800],
  [640, 480],
  [800, 480],
  [800, 600],
  [832, 624],
  [960, 640],
  [1024, 600],
  [1024, 768],
  [1152, 864],
  [1152, 870],
  [1280, 720],
  [1280, 760],
  [1280, 768],
  [1280, 960],
  [1280, 1024],
  [1360, 768],
  [1366, 768],
  [1400, 1050],
  [1440, 900],
  [1600, 900],
  [1600, 1200],
  [1680, 1050],
  [1920, 1080],
  [1920, 1200],
  [1920, 1440],
  [2000, 2000],
  [2048, 1536],
  [2048, 2048],
  [2560, 1440],
  [2560, 1600],
];
const BLUE_GREEN_RED = 1;
export const PIXEL_SIZE = 4;

enum Blt {
  VideoFill,
  VideoToBuffer,
  BufferToVideo,
  VideoToVideo,
}

/** Pixels in memory. */
interface Surface {
  address: number;
  pitch: number;
}

/** The screen, and its Graphics Output protocol (UEFI 2.10, section 12.9). */
export class GraphicsOutput {
  readonly protocol: number;
  width = 0;
  height = 0;
  private readonly mode: number;
  private readonly info: number;

  constructor(private readonly core: Core) {
    const { allocator, memory, gate } = core;
    this.mode = allocator.pool(currentMode.size);
    this.info = allocator.pool(modeInformation.size);
    const functions = gate.table('GraphicsOutput', {
      QueryMode: service('pipp', (_self, number, size, result) => {
        demand(number < MODES.length && size && result);
        memory.setWord(size, modeInformation.size);
        memory.setWord(result, allocator.store(describe(number)));
      }),
      SetMode: service('pi', (_self, number) => this.setMode(number)),
      Blt: service('ppippppppp', (_self, ...parameters) => this.blt(...parameters)),
    });
    this.protocol = allocator.storeWords(...functions, this.mode);
    this.setMode(0);
  }

  /** Rows of `width` pixels. What lies off the screen is left out. */
  draw(x: number, y: number, width: number, pixels: Uint8Array): void {
    const rowSize = width * PIXEL_SIZE;
    for (let row = 0; row * rowSize < pixels.length && y + row < this.height && x + width <= this.width; row++) {
      this.core.memory.write(this.at(x, y + row).address, pixels.subarray(row * rowSize, (row + 1) * rowSize));
    }
  }

  fill(x: number, y: number, width: number, height: number, colour: number): void {
    const pixel = new Uint8Array(PIXEL_SIZE);
    u32.set(pixel, 0, colour);
    const line = repeat(pixel, width);
    for (let row = 0; row < height; row++) this.draw(x, y + row, width, line);
  }

  /** Moves a rectangle up by some rows. */
  scroll(x: number, y: number, width: number, height: number, rows: number): void {
    if (this.fits(x, y, width, height)) this.copy(this.at(x, y + rows), this.at(x, y), width, height - rows);
  }

  private setMode(number: number): void {
    const { memory, machine } = this.core;
    demand(number < MODES.length, Status.Unsupported);
    [this.width, this.height] = MODES[number];
    const registers = [
      [VbeRegister.Enable, 0],
      [VbeRegister.Width, this.width],
      [VbeRegister.Height, this.height],
      [VbeRegister.BitsPerPixel, 8 * PIXEL_SIZE],
      [VbeRegister.Enable, VbeEnable.Enabled | VbeEnable.Linear],
    ];
    for (const [index, value] of registers) {
      machine.ports.write(VBE_PORT, 2, index);
      machine.ports.write(VBE_PORT + 1, 2, value);
    }
    memory.write(this.info, describe(number));
    memory.set(currentMode, this.mode, {
      maxMode: MODES.length,
      mode: number,
      info: this.info,
      sizeOfInfo: modeInformation.size,
      frameBufferBase: this.core.machine.display.framebuffer,
      frameBufferSize: this.width * this.height * PIXEL_SIZE,
    });
  }

  private blt(buffer: number, operation: Blt, ...[fromX, fromY, toX, toY, width, height, delta]: number[]): void {
    const readsScreen = operation === Blt.VideoToBuffer || operation === Blt.VideoToVideo;
    const writesScreen = operation !== Blt.VideoToBuffer;
    demand(operation <= Blt.VideoToVideo && width > 0 && height > 0);
    demand(!readsScreen || this.fits(fromX, fromY, width, height));
    demand(!writesScreen || this.fits(toX, toY, width, height));
    if (operation === Blt.VideoFill) return this.fill(toX, toY, width, height, this.core.memory.get(u32, buffer));
    const pitch = delta || width * PIXEL_SIZE;
    const inBuffer = (x: number, y: number) => ({ address: buffer + y * pitch + x * PIXEL_SIZE, pitch });
    const from = readsScreen ? this.at(fromX, fromY) : inBuffer(fromX, fromY);
    this.copy(from, writesScreen ? this.at(toX, toY) : inBuffer(toX, toY), width, height);
  }

  private copy(from: Surface, to: Surface, width: number, height: number): void {
    const { memory } = this.core;
    for (let index = 0; index < height; index++) {
      const row = to.address > from.address ? height - 1 - index : index;
      memory.write(to.address + row * to.pitch, memory.read(from.address + row * from.pitch, width * PIXEL_SIZE));
    }
  }

  private fits(x: number, y: number, width: number, height: number): boolean {
    return x + width <= this.width && y + height <= this.height;
  }

  private at(x: number, y: number): Surface {
    const pitch = this.width * PIXEL_SIZE;
    return { address: this.core.machine.display.framebuffer + y * pitch + x * PIXEL_SIZE, pitch };
  }
}

function describe(mode: number): Uint8Array {
  const [width, height] = MODES[mode];
  const size = { horizontalResolution: width, verticalResolution: height, pixelsPerScanLine: width };
  return modeInformation.encode({ ...size, pixelFormat: BLUE_GREEN_RED });
}
