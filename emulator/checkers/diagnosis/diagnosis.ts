import type { ReportedFrame } from '../../inspect/kernel/reported-frame';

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
