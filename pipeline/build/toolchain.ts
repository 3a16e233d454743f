import type { Project } from '../project/project';

export interface BuildRequest {
  project: Project;
  /** Where the executable is to lie. */
  output: string;
  /** What the tools print, as they print it. */
  onOutput(text: string): void;
  /** Is told of files that the build reads or looks for, as they become known, even if it then fails. */
  onRead?(files: string[]): void;
}

export interface BuildResult {
  executable: string;
  /** What was done, for the user: "compiled 2 of 7 files with gcc". */
  summary: string;
  /** The absolute paths of the files that the build is known to have read. */
  filesRead: string[];
  /** What the compiler has said of each source, also in an earlier build if its object is still used. */
  warnings?: string[];
}

/** Makes a project's executable. There is one for each `kernel.kind`. */
export interface Toolchain {
  build(request: BuildRequest): Promise<BuildResult>;
}
