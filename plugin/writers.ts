import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { TargetDependencyConfig } from '@nx/devkit';
import { awaited, writersOf, type Writer } from '../pipeline/graph/tasks';
import type { Input } from '../pipeline/project/inputs/inputs';
import { ancestorsOf, isWithin, portableRelative } from '../pipeline/host/paths';
import type { Profiles } from './needs';
import { optionValues, readProjectJson, resolveTokens } from './project-json';
import type { Place } from './task-inputs';

export interface NamedWriter extends Writer {
  /** What `dependsOn` knows its project by. */
  project: string;
}

/** What the inferred targets of a project write. */
export function inferredWriters(profiles: Profiles, workspaceRoot: string): NamedWriter[] {
  const [{ root, name }] = profiles;
  const project = nameInGraph(root, workspaceRoot, name);
  return profiles.flatMap(writersOf).map((writer) => ({ ...writer, project }));
}

/** The `outputs` of the targets in a folder's project.json, as far as they are free of wildcards. */
function declaredWriters(folder: string, workspaceRoot: string): NamedWriter[] {
  return Object.entries(readProjectJson(folder)?.targets ?? {}).flatMap(([target, declared]) => {
    const outputs = (Array.isArray(declared?.outputs) ? declared.outputs : []).flatMap((path) => {
      const option = /\{options\.(\w+)\}/.exec(path);
      return option ? optionValues(declared, option[1]).map((value) => path.replace(option[0], value)) : path;
    });
    return outputs
      .filter((path) => !path.startsWith('!'))
      .map((path) => resolveTokens(path, workspaceRoot, folder))
      .map((output) => ({
        projectRoot: folder,
        project: nameInGraph(folder, workspaceRoot),
        target,
        output,
        // A target that waits for others may wait for the reader.
        isMain: !declared.dependsOn?.length,
      }));
  });
}

/** Another file may rename the project, and then only its folder is sure. */
function nameInGraph(folder: string, workspaceRoot: string, ours?: string): string {
  const name = readProjectJson(folder)?.name ?? (existsSync(join(folder, 'package.json')) ? undefined : ours);
  return name && /^[\w@./-]+$/.test(name) ? name : `directory:${portableRelative(workspaceRoot, folder)}`;
}

/** The tasks that write what `reader`, a target of the project at `place`, reads. */
export function writersFor(place: Place, reader: string, inputs: Input[]): TargetDependencyConfig[] {
  const { workspaceRoot, projectRoot, writers = [] } = place;
  const folders = new Set(inputs.flatMap(({ base }) => ancestorsOf(base)));
  const declared = [...folders]
    .filter((folder) => isWithin(workspaceRoot, folder))
    .flatMap((folder) => declaredWriters(folder, workspaceRoot));
  const found = awaited([...writers, ...declared], projectRoot, reader, inputs);
  const tasks = found.map(({ projectRoot: root, project, target }) =>
    root === projectRoot ? { target } : { projects: [project], target },
  );
  return [...new Map(tasks.map((task) => [JSON.stringify(task), task])).values()];
}
