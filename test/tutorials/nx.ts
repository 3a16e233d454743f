// Stands in for `nx run PROJECT:TARGET[:PROFILE] [--option=value]` in the project's folder, where Nx itself would take
// seconds. The targets and the executors are osdev's own. Only the scheduler is not Nx's, and nothing is cached.
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import type { ExecutorContext, TargetConfiguration } from '@nx/devkit';
import { configFileName, loadEveryProfile } from '../../pipeline/project/project';
import { packageFile } from '../../pipeline/host/package-files';
import { portableRelative } from '../../pipeline/host/paths';
import { inferTargets } from '../../plugin/targets';

type Options = Record<string, unknown>;
type Executor = (options: Options, context: ExecutorContext) => Promise<{ success: boolean }>;

const executors: Record<string, Executor> = createRequire(__filename)(packageFile('dist', 'plugin', 'executors.js'));
const [verb, address = '', ...flags] = process.argv.slice(2);
const [projectName, targetName, configurationName] = address.split(':');
const projectRoot = process.cwd();
const root = dirname(projectRoot);
const profiles = loadEveryProfile({ configFile: join(projectRoot, configFileName) });
const targets = inferTargets(profiles, { workspaceRoot: root, projectRoot, hashesIgnored: true });
const results = new Map<string, boolean>();

if (verb !== 'run') refuse(`A replay knows only "nx run", and not "nx ${verb}".`);
if (projectName !== profiles[0].name) refuse(`There is no project ${projectName}.`);
process.chdir(root);
void runTarget(targetName, Object.fromEntries(flags.map(optionOf))).then((passed) => (process.exitCode = +!passed));

async function runTarget(name: string, given: Options): Promise<boolean> {
  const target: TargetConfiguration = targets[name] ?? refuse(`There is no target ${name}.`);
  const configured = configurationName
    ? (target.configurations?.[configurationName] ?? refuse(`There is no profile ${configurationName}.`))
    : {};
  const options: Options = { ...target.options, ...configured, ...given };
  // The executor would start a second Nx for the image.
  const dependencies = options.build ? targets.boot.dependsOn : target.dependsOn;

  let isReady = true;
  for (const dependency of dependencies ?? []) {
    const [before, forwarded] = typeof dependency === 'string' ? [dependency, {}] : [dependency.target, given];
    if (!results.has(before)) results.set(before, await runTarget(before, forwarded));
    isReady &&= results.get(before) === true;
  }
  if (!isReady) return false;

  const projects = { [projectName]: { root: portableRelative(root, projectRoot), targets } };
  const context = { root, projectName, targetName: name, configurationName, target };
  const executor = executors[camelCase(target.executor?.replace('osdev:', '') ?? '')];
  const { success } = await executor(options.build ? { ...options, build: false } : options, {
    ...context,
    projectsConfigurations: { version: 2, projects },
  } as ExecutorContext);
  return success;
}

function optionOf(flag: string): [string, unknown] {
  const [, key, value] = /^--([\w-]+)(?:=(.*))?$/s.exec(flag) ?? refuse(`Write ${flag} as --option=value.`);
  return [camelCase(key), value === undefined ? true : /^\d+$/.test(value) ? Number(value) : value];
}

function camelCase(name: string): string {
  return name.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase());
}

function refuse(message: string): never {
  throw new Error(message);
}
