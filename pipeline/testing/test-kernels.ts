import { readFileSync } from 'node:fs';
import { writeAtomically } from '../host/atomic-file';
import { withTemporaryFolder } from '../host/cleanup';
import type { Project } from '../project/project';
import { prepareTestKernels, type TestLinker } from '../build/c/test-kernels';
import { buildCargoTest } from '../build/cargo/cargo';
import type { BuildRequest, BuildResult } from '../build/toolchain';
import { buildUnlessCurrent } from '../graph/run-tasks';
import type { Test } from '../project/tests/find-tests';

export type Built = Omit<BuildResult, 'summary'>;

/** Builds what a project's tests boot, and what they share only once. */
export class TestKernels {
  private linker?: Promise<TestLinker>;
  private kernel?: Promise<{ bytes: Buffer; filesRead: string[] }>;

  /** Scripts boot `builtKernel`. Without it, the project's kernel is built for them. */
  constructor(
    private readonly project: Project,
    private readonly builtKernel?: string,
  ) {}

  async build(test: Test, { output, onOutput }: Omit<BuildRequest, 'project'>): Promise<Built> {
    const { project } = this;
    if (test.kind === 'script') return this.kernelForScript({ output, onOutput });
    if (test.kind === 'rust') return buildCargoTest({ project, output, onOutput }, test.selection);
    const link = await (this.linker ??= prepareTestKernels({ project, onOutput }));
    return link(test.file, { output, onOutput });
  }

  /** Another run may replace build/<name>.elf, so each script gets the bytes that this one built. */
  private async kernelForScript({ output, onOutput }: Omit<BuildRequest, 'project'>): Promise<Built> {
    if (this.builtKernel) return { executable: this.builtKernel, filesRead: [] };
    const { bytes, filesRead } = await (this.kernel ??= withTemporaryFolder(async (ownFolder) => {
      const built = await buildUnlessCurrent(this.project, { onOutput, ownFolder });
      return { bytes: readFileSync(built.executable), filesRead: built.filesRead };
    }));
    writeAtomically(output, bytes);
    return { executable: output, filesRead };
  }
}
