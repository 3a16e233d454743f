import { clean as removeOutputs } from '../pipeline/project/outputs/clean';
import { loadEveryProfile } from '../pipeline/project/project';
import { displayPath } from '../pipeline/host/paths';
import { projectOptions, type ProjectFlags } from './project-flags';

export function clean(flags: ProjectFlags): void {
  const removed = removeOutputs(loadEveryProfile(projectOptions(flags)));
  process.stdout.write(removed.map((path) => `Removed ${displayPath(path)}\n`).join('') || 'Nothing to remove.\n');
}
