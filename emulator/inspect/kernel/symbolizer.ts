import type { ReportedFrame } from './reported-frame';
import { hex } from '../../../messages/hex';
import { siteOf, type StackFrame } from '../unwind';
import { Dwarf, type SourcePlace } from '../../../formats/dwarf/dwarf';
import { OsdevError } from '../../../messages/osdev-error';
import type { KernelSymbols } from './kernel-symbols';
import { plainName } from '../../../formats/symbol-names';

const longestCycle = 8;
const fewestRounds = 3;
const maxReportedFrames = 100;

/** Gives the text of a line, if the host has its file. */
export type SourceReader = (place: SourcePlace) => string | undefined;

/** Puts names, lines and source text to stack frames. */
export class Symbolizer {
  /** Why the debug information is of no use, if it is not. */
  problem: string | undefined;
  private dwarf: Dwarf | undefined;

  constructor(
    private readonly symbols: KernelSymbols | undefined,
    private readonly sourceAt?: SourceReader,
  ) {}

  backtrace(frames: StackFrame[]): ReportedFrame[] {
    const folded = fold(frames).slice(0, maxReportedFrames);
    const described = folded.map(({ frame }) => this.describe(frame));
    return described.flatMap((group, index) => {
      const { cycle } = folded[index];
      if (!cycle) return group;
      const repeated = {
        frames: described.slice(index + 1 - cycle.length, index + 1).flat().length,
        times: cycle.times,
      };
      return group.with(-1, { ...group[group.length - 1], repeated });
    });
  }

  /** One frame for each function that is inlined at the address, and then one for the real function. */
  describe(frame: StackFrame): ReportedFrame[] {
    const address = hex(frame.address);
    const guess = frame.isGuess || undefined;
    const name = this.symbols?.functionAt(siteOf(frame))?.name;
    const symbol = name && plainName(name);
    const places = this.placesAt(siteOf(frame));
    if (frame.kind === 'left') return [{ address, symbol: places.at(-1)?.name ?? symbol, tailCall: true, guess }];
    if (places.length === 0) return [{ address, symbol, guess }];
    return places.map((place, index) => ({
      address,
      symbol: place.name ?? symbol,
      file: place.path && place.path.slice(place.path.lastIndexOf('/') + 1),
      path: place.path,
      line: place.line,
      source: this.sourceAt?.(place),
      inlined: index < places.length - 1 || undefined,
      guess,
    }));
  }

  /** The names of the frames that `describe` gives, without reading a source. */
  namesAt(frame: StackFrame): string[] {
    const name = this.symbols?.functionAt(siteOf(frame))?.name;
    const symbol = name ? plainName(name) : hex(frame.address);
    const names = this.placesAt(siteOf(frame)).map((place) => place.name ?? symbol);
    return names.length === 0 ? [symbol] : frame.kind === 'left' ? names.slice(-1) : names;
  }

  private placesAt(address: bigint): SourcePlace[] {
    if (!this.symbols?.holds(address) || this.problem) return [];
    try {
      const { elf, slide } = this.symbols;
      return elf.placesAt?.(address - slide) ?? (this.dwarf ??= new Dwarf(elf)).placesAt(address - slide);
    } catch (error) {
      if (!(error instanceof OsdevError)) throw error;
      this.problem = `The kernel's debug information cannot be read. ${error.message}`;
      return [];
    }
  }
}

interface Folded {
  frame: StackFrame;
  /** On the last frame of a cycle. */
  cycle?: { length: number; times: number };
}

/** Keeps one round of each recursion. */
function fold(frames: StackFrame[]): Folded[] {
  const folded: Folded[] = [];
  for (let start = 0; start < frames.length;) {
    const cycle = cycleAt(frames, start);
    const { length, times } = cycle ?? { length: 1, times: 1 };
    frames
      .slice(start, start + length)
      .forEach((frame, index) => folded.push({ frame, cycle: index === length - 1 ? cycle : undefined }));
    start += length * times;
  }
  return folded;
}

function cycleAt(frames: StackFrame[], start: number): Folded['cycle'] {
  for (let length = 1; length <= longestCycle; length++) {
    let end = start + length;
    while (end < frames.length && frames[end].address === frames[end - length].address) end++;
    const times = Math.floor((end - start) / length);
    if (times >= fewestRounds) return { length, times };
  }
  return undefined;
}
