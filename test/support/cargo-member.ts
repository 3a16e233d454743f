import { join } from 'node:path';
import { findConfigFile, loadProject } from '../../pipeline/project/project';
import { scratch } from './scratch';

export interface Surroundings {
  /** More of the workspace's manifest. */
  workspace?: string;
  environment?: Record<string, string>;
  /** In the workspace's folder. */
  files?: Record<string, string | Uint8Array>;
  set?: string[];
}

/** The member `kernel` of a cargo workspace, with these tables. `[@` abbreviates the table of cargo-image-runner. */
export function member(tables: string, { workspace = '', environment = {}, files = {}, set = [] }: Surroundings = {}) {
  const root = scratch({
    'Cargo.toml': `[workspace]\nmembers = ["kernel"]\n${workspace.replaceAll('[@', '[workspace.metadata.image-runner')}`,
    'kernel/Cargo.toml': `[package]\nname = "my-os"\n${tables.replaceAll('[@', '[package.metadata.image-runner')}`,
    ...files,
  });
  const configFile = findConfigFile(root, { CARGO_MANIFEST_DIR: join(root, 'kernel') });
  return { ...loadProject({ configFile, environment, set, cwd: root }), workspace: root };
}
