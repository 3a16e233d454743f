import { layersOfFlags } from '../pipeline/project/settings/flags';
import { findConfigFile, loadProject, type Project, type ProjectOptions } from '../pipeline/project/project';
import { layersOfUefiRunFlags, type UefiRunFlags } from './uefi-run-flags';

/** With these come the flags that stand for a setting, which only `layersOfFlags` reads. */
export interface ProjectFlags extends UefiRunFlags {
  config?: string;
  profile?: string;
  set?: string[];
}

export function projectOptions(flags: ProjectFlags): ProjectOptions {
  const cwd = process.cwd();
  return {
    configFile: flags.config ?? findConfigFile(cwd),
    profile: flags.profile,
    environment: process.env,
    set: flags.set,
    overrides: [...layersOfUefiRunFlags(flags, cwd), ...layersOfFlags(flags, cwd)],
  };
}

export function openProject(flags: ProjectFlags): Project {
  const project = loadProject(projectOptions(flags));
  for (const warning of project.warnings) process.stderr.write(`osdev: warning: ${warning}\n`);
  return project;
}
