import type { KernelSymbols } from '../../emulator/inspect/kernel/kernel-symbols';
import type { ReportedFrame } from '../../emulator/inspect/kernel/reported-frame';
import { Symbolizer } from '../../emulator/inspect/kernel/symbolizer';
import type { StackFrame } from '../../emulator/inspect/unwind';
import type { SourceFile } from '../../pages/common/model';
import type { Stack } from '../../pages/report/model';
import { sourceLines } from '../verdict/source-text';
import { SourceAllowance } from './source-allowance';

/** Lines before and after one that a frame cites. */
const CONTEXT = 12;

/** The frames of a page, each once, and the source around them. What is asked for first is surest to have its source. */
export class CodeBook {
  readonly frames: ReportedFrame[] = [];
  private readonly places = new Map<string, number>();
  private readonly described = new Map<string, Stack>();
  private readonly files = new Map<string, { all: string[]; shown: Map<number, string> }>();
  private readonly allowance = new SourceAllowance();
  private readonly symbolizer: Symbolizer;

  constructor(
    symbols: KernelSymbols | undefined,
    private readonly sourceRoot: string | undefined,
  ) {
    this.symbolizer = new Symbolizer(symbols, (place) => void this.cite(place));
  }

  get sources(): SourceFile[] {
    return [...this.files].map(([path, { shown }]) => ({ path, lines: [...shown] }));
  }

  get omissions(): string[] {
    return this.allowance.isSpent ? ['The source of some frames is left out, to keep the page small.'] : [];
  }

  stackOf(calls: readonly StackFrame[]): Stack {
    return calls.flatMap((call) => {
      const key = `${call.kind} ${call.address} ${call.isGuess}`;
      const stack = this.described.get(key) ?? this.symbolizer.describe(call).map((frame) => this.add(frame));
      this.described.set(key, stack);
      return stack;
    });
  }

  /** With each recursion folded. */
  backtraceOf(calls: StackFrame[]): Stack {
    return this.symbolizer.backtrace(calls).map((frame) => this.add(frame));
  }

  /** A frame of the report, which names its file without the folder in which that was compiled. */
  adopt(frame: ReportedFrame): number {
    const address = BigInt(frame.address);
    for (const kind of ['running', 'calling'] as const) this.symbolizer.describe({ address, kind });
    this.cite(frame);
    return this.add({ ...frame, source: undefined });
  }

  private add(frame: ReportedFrame): number {
    const key = JSON.stringify(frame);
    const index = this.places.get(key) ?? this.frames.push(frame) - 1;
    this.places.set(key, index);
    return index;
  }

  private cite({ path, folder, line }: { path?: string; folder?: string; line?: number }): void {
    if (!path || !line) return;
    const file = this.files.get(path) ?? { all: sourceLines(this.sourceRoot, { path, folder }), shown: new Map() };
    this.files.set(path, file);
    for (let number = Math.max(1, line - CONTEXT); number <= Math.min(file.all.length, line + CONTEXT); number++) {
      const text = file.shown.get(number) ?? this.allowance.take(file.all[number - 1]);
      if (text !== undefined) file.shown.set(number, text);
    }
  }
}
