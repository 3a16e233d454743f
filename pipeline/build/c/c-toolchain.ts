import { buildNames, buildPath } from '../../project/outputs/build-folder';
import type { Project } from '../../project/project';
import { writeRecorded } from '../../project/outputs/output-record';
import type { Toolchain } from '../toolchain';
import { openBuild } from './build';
import { compileAll, plan, type TranslationUnit } from './compile';
import { filesRead } from './files-read';
import { linkerScript } from './linker-script';
import { limineDefines } from './limine-dialect';
import { link } from './link';
import { findSources } from '../../project/sources/c-sources';

/** Compiles C, C++, GAS and NASM sources, and links them. */
export const cToolchain: Toolchain = {
  async build(request) {
    const { project, output } = request;
    const sources = findSources(project);
    const build = await openBuild(request, sources);
    // A mistake in the settings shows before anything is compiled.
    linkerScript(project, build.target);
    const defines = limineDefines(project, sources);
    const units = sources.map((source) => plan(build, source, defines));

    writeCompileCommands(project, units);
    const { compiled, dependencies, warnings } = await compileAll(build, units);
    const linked = await link(build, units, output);
    return {
      executable: output,
      summary: `compiled ${compiled} of ${units.length} ${units.length === 1 ? 'file' : 'files'} with ${build.compiler.name}`,
      filesRead: await filesRead(build, [...dependencies, ...linked]),
      warnings,
    };
  },
};

function writeCompileCommands(project: Project, units: TranslationUnit[]): void {
  const entries = units
    .filter(({ language }) => language !== 'nasm')
    .map(({ path, command }) => ({ directory: project.root, file: path, arguments: command }));
  writeRecorded(project, buildPath(project, buildNames.compileCommands), `${JSON.stringify(entries, null, 2)}\n`);
}
