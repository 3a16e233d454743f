import { layersOfFlags, type SettingFlags } from '../../pipeline/config/flags';
import { findConfigFile, type ProjectOptions } from '../../pipeline/config/project';

export interface ProjectFlags extends SettingFlags {
  config?: string;
  profile?: string;
  set?: string[];
}

export function projectOptions(flags: ProjectFlags): ProjectOptions {
  const cwd = process.cwd();
  const configFile = flags.config ?? findConfigFile(cwd);
  return { configFile, profile: flags.profile, set: flags.set, overrides: layersOfFlags(flags, cwd) };
}
