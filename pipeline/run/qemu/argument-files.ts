import { resolve } from 'node:path';
import type { Project } from '../../project/project';

/** Every word and option value of QEMU's arguments, as a path. Those that exist are files that it may open. */
export function filesInArguments({ root, config, qemuArgs }: Project, given: readonly string[]): string[] {
  const all = [
    ...config.runner.qemu.extraArgs,
    ...config.run.extraArgs,
    ...config.test.extraArgs,
    ...qemuArgs,
    ...given,
  ];
  const valuesIn = (argument: string) =>
    [...argument.matchAll(/(?:^|,)(?:[\w.-]+=)?(?:fat:(?:rw:)?)?((?:[^,]|,,)+)/g)].map(([, value]) =>
      value.replaceAll(',,', ','),
    );
  return all
    .filter((argument) => !argument.startsWith('-'))
    .flatMap((argument) => [argument, ...valuesIn(argument)])
    .flatMap((path) => [resolve(root, path), resolve(path)]);
}
