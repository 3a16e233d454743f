/** A stack frame with its names, as report.json has it. */
export interface ReportedFrame {
  /** Of the instruction in the first frame, and the return address in the others. */
  address: string;
  symbol?: string;
  /** The source file's name, and its path as the compiler was given it. */
  file?: string;
  path?: string;
  line?: number;
  /** The text of that line. */
  source?: string;
  /** Its code is part of the next frame's function. */
  inlined?: true;
  /** It jumped to the function of the frame before, and so left no return address. */
  tailCall?: true;
  /** It may not be on the stack: neither call frame information nor the code vouches for it. */
  guess?: true;
  /** The last `frames` frames, up to this one, stand for `times` rounds of a recursion. */
  repeated?: { frames: number; times: number };
}

export function placeOf({ file, line }: ReportedFrame): string | undefined {
  return file && line ? `${file}:${line}` : file;
}
