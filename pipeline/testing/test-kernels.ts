import type { Project } from '../config/project';
import { buildKernel } from '../toolchains/build-kernel';
import { prepareTestKernels, type TestLinker } from '../toolchains/c/test-kernels';
import { buildCargoTest } from '../toolchains/cargo';
import type { BuildRequest, BuildResult } from '../toolchains/toolchain';
import type { Test } from './find-tests';

type Built = Pick<BuildResult, 'executable' | 'filesRead'>;

/** Builds what a project's tests boot, and what they share only once. */
export class TestKernels {
  private linker?: Promise<TestLinker>;
  private kernel?: Promise<Built>;

  /** Scripts boot `builtKernel`. Without it, the project's kernel is built for them. */
  constructor(
    private readonly project: Project,
    builtKernel?: string,
  ) {
    if (builtKernel) this.kernel = Promise.resolve({ executable: builtKernel, filesRead: [] });
  }

  async build(test: Test, { output, onOutput }: Omit<BuildRequest, 'project'>): Promise<Built> {
    const { project } = this;
    if (test.kind === 'script') return (this.kernel ??= buildKernel(project, { onOutput }));
    if (test.kind === 'rust') return buildCargoTest({ project, output, onOutput }, test.selection);
    const link = await (this.linker ??= prepareTestKernels({ project, onOutput }));
    return link(test.file, { output, onOutput });
  }
}
