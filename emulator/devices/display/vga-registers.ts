import { readBigEndian } from '../../../formats/bytes';
import { type Clock, SECOND } from '../../core/clock';
import type { ByteDevice } from '../../core/port-bus';
import type { Stateful } from '../../core/state';

/** The names are those of IBM's VGA technical reference. */

export const VGA_PORTS = { base: 0x3b0, count: 0x30 };

/** Each group's data port follows its index port. */
export enum VgaPort {
  Attribute = 0x3c0,
  AttributeRead,
  MiscellaneousWrite,
  Sequencer = 0x3c4,
  PelMask = 0x3c6,
  DacReadIndex,
  DacWriteIndex,
  DacData,
  MiscellaneousRead = 0x3cc,
  Graphics = 0x3ce,
  Crtc = 0x3d4,
  InputStatus = 0x3da,
}

export enum Sequencer {
  ClockingMode = 1,
  MapMask,
  CharacterMap,
  MemoryMode,
}

export enum Graphics {
  SetReset,
  EnableSetReset,
  ColourCompare,
  DataRotate,
  ReadMap,
  Mode,
  Miscellaneous,
  ColourDontCare,
  BitMask,
}

export enum Crtc {
  HorizontalDisplayEnd = 0x01,
  Overflow = 0x07,
  MaximumScanLine = 0x09,
  CursorStart,
  CursorEnd,
  StartAddress,
  CursorLocation = 0x0e,
  VerticalRetraceEnd = 0x11,
  VerticalDisplayEnd,
  Offset,
  LineCompare = 0x18,
}

export enum AttributeRegister {
  Mode = 0x10,
  Overscan,
  PlaneEnable,
  ColourSelect = 0x14,
}

export enum AttributeMode {
  LineGraphics = 0x04,
  Blink = 0x08,
  SelectsBits54 = 0x80,
}

/** In the attribute index. While it is clear the screen is blank. */
export const PALETTE_IN_USE = 0x20;
const [COLOUR_ADDRESSES, MONOCHROME_SHIFT] = [0x01, 0x20];
const [PROTECT, LINE_COMPARE_8] = [0x80, 0x10];
const [NOT_DISPLAYING, VERTICAL_RETRACE] = [0x01, 0x08];
const FRAME = { duration: SECOND / 70, lines: 449, shown: 400, retraceFrom: 412 };
const GROUPS = new Map<VgaPort, 'sequencer' | 'graphics' | 'crtc'>([
  [VgaPort.Sequencer, 'sequencer'],
  [VgaPort.Graphics, 'graphics'],
  [VgaPort.Crtc, 'crtc'],
]);

/** The registers of a VGA, and its DAC. */
export class VgaRegisters implements ByteDevice, Stateful {
  state = {
    sequencer: new Uint8Array(8),
    graphics: new Uint8Array(16),
    crtc: new Uint8Array(32),
    indexes: { sequencer: 0, graphics: 0, crtc: 0 },
    attribute: new Uint8Array(32),
    attributeIndex: 0,
    expectsAttributeData: false,
    /** Red, green and blue of each colour. */
    dac: new Uint8Array(3 * 256),
    dacAt: { read: 0, write: 0, state: 0 },
    pelMask: 0xff,
    miscellaneous: COLOUR_ADDRESSES,
    awaitedEdge: 0,
  };

  constructor(
    private readonly clock: Clock,
    /** The way in which the processor reaches video memory may have changed. */
    private readonly onChange: () => void,
  ) {}

  read(offset: number): number {
    const { state } = this;
    const port = this.portAt(offset);
    const group = GROUPS.get(port & ~1);
    if (group) return port & 1 ? (state[group].at(state.indexes[group]) ?? 0) : state.indexes[group];
    switch (port) {
      case VgaPort.Attribute:
        return state.attributeIndex;
      case VgaPort.AttributeRead:
        return state.attribute[state.attributeIndex & ~PALETTE_IN_USE];
      case VgaPort.PelMask:
        return state.pelMask;
      case VgaPort.DacReadIndex:
        return state.dacAt.state;
      case VgaPort.DacWriteIndex:
        return Math.floor(state.dacAt.write / 3);
      case VgaPort.DacData:
        return state.dac[this.stepDac('read')];
      case VgaPort.MiscellaneousRead:
        return state.miscellaneous;
      case VgaPort.InputStatus:
        state.expectsAttributeData = false;
        return this.beam;
      default:
        return port >> 4 === VgaPort.Attribute >> 4 ? 0 : 0xff;
    }
  }

  write(offset: number, value: number): void {
    const { state } = this;
    const port = this.portAt(offset);
    const group = GROUPS.get(port & ~1);
    if (group && !(port & 1)) {
      state.indexes[group] = value;
    } else if (group) {
      const [values, index] = [state[group], state.indexes[group]];
      const isProtected = group === 'crtc' && index <= Crtc.Overflow && values[Crtc.VerticalRetraceEnd] & PROTECT;
      const writable = !isProtected ? 0xff : index === Crtc.Overflow ? LINE_COMPARE_8 : 0;
      values[index] = (values[index] & ~writable) | (value & writable);
      this.onChange();
    } else if (port === VgaPort.Attribute) {
      if (state.expectsAttributeData) state.attribute[state.attributeIndex & ~PALETTE_IN_USE] = value;
      else state.attributeIndex = value & 0x3f;
      state.expectsAttributeData = !state.expectsAttributeData;
    } else if (port === VgaPort.MiscellaneousWrite) {
      state.miscellaneous = value;
    } else if (port === VgaPort.PelMask) {
      state.pelMask = value;
    } else if (port === VgaPort.DacReadIndex) {
      Object.assign(state.dacAt, { read: 3 * value, state: 3 });
    } else if (port === VgaPort.DacWriteIndex) {
      Object.assign(state.dacAt, { write: 3 * value, state: 0 });
    } else if (port === VgaPort.DacData) {
      state.dac[this.stepDac('write')] = value;
    }
  }

  /** A colour of the DAC as 0xRRGGBB. It takes six bits of each channel, unless it is wide. */
  colour(index: number, isWide = false): number {
    const rgb = readBigEndian(this.state.dac, 3 * (index & this.state.pelMask), 3);
    return isWide ? rgb : ((rgb & 0x3f_3f_3f) << 2) | ((rgb >> 4) & 0x03_03_03);
  }

  /** The CRT controller and the status answer at 0x3dx or, for a monochrome display, at 0x3bx. */
  private portAt(offset: number): VgaPort {
    const port = VGA_PORTS.base + offset;
    if (this.state.miscellaneous & COLOUR_ADDRESSES || offset >> 4 === 1) return port;
    return offset < 0x10 ? port + MONOCHROME_SHIFT : port - MONOCHROME_SHIFT;
  }

  private stepDac(direction: 'read' | 'write'): number {
    const { state } = this;
    const at = state.dacAt[direction];
    state.dacAt[direction] = (at + 1) % state.dac.length;
    return at;
  }

  /** In every mode the beam draws 70 frames a second. */
  private get beam(): number {
    const line = ((this.clock.now % FRAME.duration) / FRAME.duration) * FRAME.lines;
    const nextEdge = [FRAME.shown, FRAME.retraceFrom].find((edge) => edge > line) ?? FRAME.lines;
    // A guest that has just seen an edge must get to act on it.
    const untilEdge =
      nextEdge === this.state.awaitedEdge ? Math.ceil(((nextEdge - line) / FRAME.lines) * FRAME.duration) : 0;
    this.clock.noteRead(untilEdge, true);
    this.state.awaitedEdge = nextEdge;
    if (line >= FRAME.retraceFrom) return NOT_DISPLAYING | VERTICAL_RETRACE;
    return line >= FRAME.shown || line % 1 >= 0.8 ? NOT_DISPLAYING : 0;
  }
}
