import { AttributeMode, AttributeRegister } from '../../../devices/display/vga-registers';
import { GLYPH_SLOT } from '../../../devices/display/vga-screen';
import type { Bios } from '../bios';
import type { Call, BiosServices } from '../call';
import { ROM_SEGMENT } from '../rom';
import { Adapter, KEEP_MEMORY, PAGES } from './adapter';
import { VideoTerminal } from './terminal';
import { vbeServices } from './vbe';

export const VIDEO_VECTOR = 0x10;
const TEXT_80_BY_25 = 3;
/** More than any screen holds. */
const MAX_CHARACTERS = 0x2000;

/** INT 10h. It starts with a clear text screen. */
export function videoServices(bios: Bios): BiosServices {
  const adapter = new Adapter(bios);
  adapter.setMode(TEXT_80_BY_25);
  return {
    ...modeServices(bios, adapter),
    ...writingServices(bios, adapter),
    ...paletteServices(bios, adapter),
    ...fontServices(bios, adapter),
    ...vbeServices(bios, adapter),
  };
}

function modeServices({ data, interrupts }: Bios, adapter: Adapter): BiosServices {
  return {
    '00'(call) {
      if (!adapter.setMode(call.al)) interrupts.lacks(VIDEO_VECTOR, call);
    },
    '01': (call) => adapter.setCursorShape(call.cx),
    '02': (call) => adapter.moveCursor(call.bh, { row: call.dh, column: call.dl }),
    '03'(call) {
      ({ row: call.dh, column: call.dl } = adapter.cursor(call.bh));
      call.cx = data.cursorShape;
    },
    '05': (call) => adapter.showPage(call.al % PAGES),
    '0f'(call) {
      [call.al, call.ah, call.bh] = [data.videoMode | (data.videoControl & KEEP_MEMORY), data.columns, data.activePage];
    },
    '12'(call) {
      const [INFORMATION, SCAN_LINES, LINES_400, COLOUR_WITH_256_KIB, ACCEPTED] = [0x10, 0x30, 2, 0x0003, 0x12];
      if (call.bl === INFORMATION) [call.bx, call.cx] = [COLOUR_WITH_256_KIB, data.videoSwitches & 0xf];
      else if (call.bl === SCAN_LINES && call.al === LINES_400) call.al = ACCEPTED;
      else interrupts.lacks(VIDEO_VECTOR, call);
    },
    '1a00'(call) {
      const COLOUR_VGA = 8;
      [call.al, call.bx] = [call.ah, COLOUR_VGA];
    },
  };
}

function writingServices(bios: Bios, adapter: Adapter): BiosServices {
  const { data } = bios;
  const terminal = new VideoTerminal(bios, adapter);
  const scroll = (direction: number) => (call: Call) =>
    terminal.scroll(
      data.activePage,
      { top: call.ch, left: call.cl, bottom: call.dh, right: call.dl },
      direction * call.al,
      call.bh,
    );
  const repeat =
    (keepsAttribute: boolean) =>
    ({ al, bh, bl, cx }: Call) => {
      const [{ row, column }, columns] = [adapter.cursor(bh), data.columns || 1];
      if (cx >= columns * data.lastRow) bios.pc.tell.erase?.();
      for (let at = column; at < column + Math.min(cx, MAX_CHARACTERS); at++)
        terminal.put(bh, { row: row + Math.floor(at / columns), column: at % columns }, al, bl, keepsAttribute);
    };
  return {
    '06': scroll(1),
    '07': scroll(-1),
    '08': (call) => void (call.ax = terminal.cellAt(call.bh, adapter.cursor(call.bh))),
    '09': repeat(false),
    '0a': repeat(true),
    '0c': (call) => terminal.setPixel(call.cx, call.dx, call.al),
    '0d': (call) => void (call.al = terminal.pixel(call.cx, call.dx)),
    // Boot sectors leave anything in BH, and BIOSes write on the active page all the same.
    '0e': (call) => terminal.type(data.activePage, call.al, call.bl, true),
    '13'(call) {
      const [MOVES_CURSOR, HAS_ATTRIBUTES] = [1, 2];
      const { al, bh, bl } = call;
      const [before, step] = [adapter.cursor(bh), al & HAS_ATTRIBUTES ? 2 : 1];
      const text = call.read(call.inEs(call.bp), step * Math.min(call.cx, MAX_CHARACTERS));
      adapter.moveCursor(bh, { row: call.dh, column: call.dl });
      for (let at = 0; at < text.length; at += step) terminal.type(bh, text[at], step === 2 ? text[at + 1] : bl, false);
      if (!(al & MOVES_CURSOR)) adapter.moveCursor(bh, before);
    },
  };
}

function paletteServices({ pc }: Bios, adapter: Adapter): BiosServices {
  const { vga } = pc.display;
  const PALETTE_SIZE = 16;
  return {
    '0b'({ bh, bl }) {
      const BRIGHT = 0x38;
      if (bh === 0) vga.state.attribute[0] = (bl & 7) | (bl & 8 ? BRIGHT : 0);
    },
    '1000': (call) => void (vga.state.attribute[call.bl] = call.bh),
    '1001': (call) => void (vga.state.attribute[AttributeRegister.Overscan] = call.bh),
    '1002'(call) {
      const values = call.read(call.inEs(call.dx), PALETTE_SIZE + 1);
      vga.state.attribute.set(values.subarray(0, PALETTE_SIZE));
      vga.state.attribute[AttributeRegister.Overscan] = values[PALETTE_SIZE];
    },
    '1003'(call) {
      const others = vga.state.attribute[AttributeRegister.Mode] & ~AttributeMode.Blink;
      vga.state.attribute[AttributeRegister.Mode] = others | (call.bl & 1 ? AttributeMode.Blink : 0);
    },
    '1007': (call) => void (call.bh = vga.state.attribute.at(call.bl) ?? 0),
    '1008': (call) => void (call.bh = vga.state.attribute[AttributeRegister.Overscan]),
    '1009': (call) =>
      call.write(
        call.inEs(call.dx),
        Uint8Array.of(
          ...vga.state.attribute.subarray(0, PALETTE_SIZE),
          vga.state.attribute[AttributeRegister.Overscan],
        ),
      ),
    '1010': (call) => adapter.setColours(call.bl, [call.dh, call.ch, call.cl]),
    '1012': (call) =>
      adapter.setColours(call.bl, call.read(call.inEs(call.dx), Math.min(3 * call.cx, vga.state.dac.length))),
    '1015': (call) => void ([call.dh, call.ch, call.cl] = vga.state.dac.subarray(3 * call.bl)),
    '1017': (call) => call.write(call.inEs(call.dx), vga.state.dac.subarray(3 * call.bl, 3 * (call.bl + call.cx))),
  };
}

function fontServices({ data }: Bios, adapter: Adapter): BiosServices {
  const ALSO_SETS_HEIGHT = 0x10;
  const load = (call: Call, glyphs: Uint8Array, height: number, first: number) => {
    adapter.loadGlyphs(glyphs, height, first, call.bl);
    if (call.al & ALSO_SETS_HEIGHT) adapter.setCharacterHeight(height);
  };
  const own = (call: Call) => {
    const height = Math.max(1, Math.min(call.bh, GLYPH_SLOT));
    load(call, call.read(call.inEs(call.bp), height * Math.min(call.cx, 256)), height, call.dl);
  };
  const fromRom = (height: number) => (call: Call) => load(call, adapter.font(height), height, 0);
  return {
    '1100': own,
    '1101': fromRom(14),
    '1102': fromRom(8),
    '1103': (call) => adapter.selectFonts(call.bl),
    '1104': fromRom(16),
    '1110': own,
    '1111': fromRom(14),
    '1112': fromRom(8),
    '1114': fromRom(16),
    '1130'(call) {
      const height = [8, data.characterHeight, 14, 8, 8, 14].at(call.bh) ?? 16;
      const isUpperHalf = call.bh === 0 || call.bh === 4;
      [call.es, call.bp] = [ROM_SEGMENT, adapter.fontOffset(height) + (isUpperHalf ? 128 * height : 0)];
      [call.cx, call.dl] = [data.characterHeight, data.lastRow];
    },
  };
}
