export interface Case {
  name: string;
  status: 'passed' | 'failed' | 'skipped';
  details: string[];
}

/** As much of a file as a page shows. */
export interface SourceFile {
  path: string;
  lines: [number: number, text: string][];
}

export interface CoveredFile extends SourceFile {
  reached: number[];
  missed: number[];
}
