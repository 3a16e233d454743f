import { join } from 'node:path';
import type { Project } from '../project/project';
import type { FileRun } from '../boot/run-file';
import { playerOf } from './boot-test';
import { cargoTestOf } from '../project/tests/cargo-tests';
import { findTests, testNameOf } from '../project/tests/find-tests';
import { variantsOf, type Variant } from './matrix';
import { resultFolder } from './results';

export type CargoRun = Variant & Pick<FileRun, 'operator' | 'expected'>;

/** The runs that [[test.cases]] asks of a binary that `cargo test` hands its runner. None if no table has its name. */
export async function cargoRuns(project: Project, binary: string, onNotice: FileRun['onNotice']): Promise<CargoRun[]> {
  const built = project.crate && cargoTestOf(project.crate, binary);
  const test = built && findTests(project).find(({ name, kind }) => kind === 'rust' && name === testNameOf(built.name));
  if (!test?.script) return [];
  const { expected } = test.script;
  return Promise.all(
    variantsOf(project, test).map(async (variant) => {
      const folder = join(resultFolder(project, test.name), variant.name);
      const operator = await playerOf(variant, test, { folder, update: false, onNotice });
      return { ...variant, operator, expected };
    }),
  );
}
