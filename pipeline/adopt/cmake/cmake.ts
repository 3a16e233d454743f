import { join } from 'node:path';
import { isFile } from '../../host/paths';
import { findProgram } from '../../host/programs';
import { configuredFolder } from '../../project/outputs/build-folder';
import { readText } from '../../project/settings/text';
import type { BuildSystem, Linked } from '../build-system';
import { hasUnknown } from '../make/unknown';
import { findToolchainFile } from '../toolchain-file';
import { listFileName, Targets } from './targets';

export const cmake: BuildSystem = {
  file: listFileName,
  read(folder, calls) {
    const words = joined(calls('cmake').find((args) => !args.some((word) => /^(--build|--install|-E|-P)$/.test(word))));
    const valueOf = (start: string) => words.find((word) => word.startsWith(start))?.slice(start.length);
    const preset = presetIn(folder, valueOf('--preset='));
    const { asked, others } = findToolchainFile(folder, {
      pattern: '**/*.cmake',
      content: /^\s*set\s*\(\s*CMAKE_SYSTEM_NAME\b/im,
      named: [valueOf('-DCMAKE_TOOLCHAIN_FILE=') ?? valueOf('--toolchain=') ?? []].flat(),
    });
    const definitions = words.filter((word) => /^-D(?!CMAKE_TOOLCHAIN_FILE)\w.*=/.test(word) && !hasUnknown(word));
    const targets = new Targets(folder, definitions);
    const unread = others.filter((file) => !targets.mentions(file) && !isOfPart(folder, file));
    const toolchain = preset ? undefined : (asked ?? (targets.choosesCompiler() ? undefined : unread.at(0)));
    // Unlike make, Ninja compiles side by side without being told how many at once.
    const generator = valueOf('-G') ?? (!preset && findProgram('ninja') ? 'Ninja' : undefined);
    const linked = targets.linked();
    return {
      ...{ linked, qemuRules: targets.qemuRules, tree: targets.tree },
      configure: {
        words: [
          ...['cmake', '-S', '.', '-B', configuredFolder],
          ...(preset ? ['--preset', preset] : []),
          ...(generator && !hasUnknown(generator) ? ['-G', generator] : []),
          ...(toolchain ? [`-DCMAKE_TOOLCHAIN_FILE=${toolchain}`] : []),
          ...definitions,
        ],
        reason: 'osdev has a build folder of its own, and leaves yours alone',
      },
      command: (goal) => ['cmake', '--build', configuredFolder, ...(goal ? ['--target', goal] : [])],
      advice: [
        ...(toolchain && !asked ? unread.slice(1) : []).map(
          (file) => `${file} is a toolchain file too. If it is the one, edit osdev.toml.`,
        ),
        ...scriptsFromBelow(folder, linked).map(
          (file) =>
            `The link will not find ../${file}, since ${configuredFolder} is two folders down. In ${listFileName}, write \${CMAKE_SOURCE_DIR}/${file}.`,
        ),
      ],
    };
  },
};

/** The linker scripts that are named as from a build folder right below the project's. */
function scriptsFromBelow(folder: string, linked: Linked[]): string[] {
  const named = linked.flatMap(({ evidence }) => [
    ...evidence.matchAll(/(?:-T[\s,]*|--script[=,\s])\.\.\/([^\s,"]+)/g),
  ]);
  return [...new Set(named.map(([, file]) => file))].filter(
    (file) => !file.startsWith('../') && isFile(join(folder, file)),
  );
}

/** One in a part's own folder is for that part alone, as for a UEFI loader. */
function isOfPart(folder: string, file: string): boolean {
  const [part, ...rest] = file.split('/');
  return rest.length > 0 && isFile(join(folder, part, listFileName));
}

/** With each option and its value as one word. */
function joined(words: string[] = []): string[] {
  const glued = words.join('\0').replace(/(?<=^|\0)(-[DG])\0/g, '$1');
  return glued.replace(/(?<=^|\0)(--preset|--toolchain)\0/g, '$1=').split('\0');
}

/** The one that the project's scripts ask for, else one for a PC, else the first. */
function presetIn(folder: string, asked: string | undefined): string | undefined {
  const file = join(folder, 'CMakePresets.json');
  try {
    const { configurePresets } = JSON.parse(isFile(file) ? readText(file) : '{}') as {
      configurePresets: { name: string; hidden?: boolean }[];
    };
    const names = configurePresets.filter(({ hidden }) => !hidden).map(({ name }) => name);
    return names.find((name) => name === asked) ?? names.find((name) => /x86|amd64|x64|i\d86/i.test(name)) ?? names[0];
  } catch {
    // It has none, or CMake will say what is wrong with the file.
    return undefined;
  }
}
