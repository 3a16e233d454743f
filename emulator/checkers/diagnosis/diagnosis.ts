import type { Elf } from '../../../formats/elf';
import type { ImageContents } from '../../../pipeline/image/reading/image-contents';

/** Why a run failed, as report.json has it. Addresses and registers are in hexadecimal. */
export interface Diagnosis {
  summary: string;
  /** The first fault, and each that followed from it. The rest is there only on the embedded emulator. */
  faults?: ReportedFault[];
  /** The innermost call first. */
  backtrace?: ReportedFrame[];
  /** The processor that all this is about. */
  processor?: number;
  instruction?: { address: string; text: string };
  registers?: Record<string, string>;
  /** For a page fault: the entries that translate its address, from the top. */
  pageWalk?: { table: string; index: number; entry: string; refusal?: string }[];
  notes?: string[];
}

export interface ReportedFault {
  vector: number;
  errorCode: number | null;
  /** Only for a page fault. */
  address?: string;
  rip: string;
  name: string;
  reason: string;
}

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

/** What a diagnosis may read besides the machine. */
export interface KernelFiles {
  /** The kernel as it was built, with its debug sections. */
  symbols?: Elf;
  /** @internal Looks into the image, which is done only when a verdict depends on it. */
  contents?(): Promise<ImageContents>;
  /** What relative source paths start from. */
  sourceRoot?: string;
}
