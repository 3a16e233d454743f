// What a CMake project links and runs. It is read and never configured, since a dry run must change nothing.
import { basename, dirname, join, relative, resolve } from 'node:path';
import { isFile, isWithin } from '../../host/paths';
import { configuredFolder } from '../../project/outputs/build-folder';
import { readText } from '../../project/settings/text';
import type { Linked } from '../build-system';
import { commandsOf } from '../make/shell-words';
import { unknown } from '../make/unknown';
import { qemuCallOf, type QemuRule } from '../qemu-rule';
import { blockAt, commandsIn, expand, holds, type Command, type Variables } from './script';

export const listFileName = 'CMakeLists.txt';

interface Executable {
  /** Those of its folder, as they are at that folder's end. */
  variables: Variables;
  properties: Map<string, string>;
  options: string[];
}

/** Far above real use. A file or a function that calls itself ends there. */
const [deepest, mostCommands] = [40, 200_000];

const KEYWORD =
  /^(COMMAND(_EXPAND_LISTS)?|DEPENDS|BYPRODUCTS|WORKING_DIRECTORY|COMMENT|VERBATIM|USES_TERMINAL|SOURCES|OUTPUT)$/;

export class Targets {
  readonly tree: string;
  readonly qemuRules: QemuRule[] = [];
  private readonly executables = new Map<string, Executable>();
  /** What custom commands link. */
  private readonly custom: Linked[] = [];
  private readonly customTargets = new Map<string, string[]>();
  private readonly functions = new Map<string, { parameters: string[]; body: Command[] }>();
  private readonly texts: string[] = [];
  private readonly top: Variables;
  private commandsLeft = mostCommands;

  /** `definitions` are the `-DNAME=value` of the command line. */
  constructor(
    private readonly root: string,
    definitions: string[],
  ) {
    this.tree = join(root, configuredFolder);
    const defined = definitions.map((word) => /^-D(\w+)[^=]*=(.*)/s.exec(word) ?? []);
    this.top = new Map(defined.map(([, name, value]) => [name, value]));
    this.top.set('CMAKE_SOURCE_DIR', root).set('CMAKE_BINARY_DIR', this.tree);
    this.enter(root, this.tree, this.top, 0);
    for (const rule of this.qemuRules) rule.args = rule.args.map((word) => this.generated(word));
  }

  linked(): Linked[] {
    const goalOf = (path: string) =>
      [...this.customTargets].find(([, words]) => words.some((word) => basename(word) === basename(path)))?.[0];
    return [
      ...[...this.executables].map(([goal, { variables, properties, options }]) => {
        const flags = [...variables].flatMap(([name, value]) => (/^CMAKE_.*(FLAGS|LINK)/.test(name) ? value : []));
        const evidence = [...flags, ...properties.values(), ...options].join(' ').replaceAll(';', ' ');
        return { goal, path: this.pathOf(goal), evidence };
      }),
      ...this.custom.map((link) => ({ ...link, goal: link.goal ?? goalOf(link.path) })),
    ];
  }

  /** Whether the project itself names the file, as one that it includes or as a part's own toolchain. */
  mentions(file: string): boolean {
    return this.texts.some((text) => text.includes(basename(file, '.cmake')));
  }

  choosesCompiler(): boolean {
    return ['CMAKE_TOOLCHAIN_FILE', 'CMAKE_SYSTEM_NAME', 'CMAKE_C_COMPILER'].some((name) => this.top.has(name));
  }

  private pathOf(target: string): string {
    const executable = this.executables.get(target);
    if (!executable) return unknown(target);
    const { variables, properties } = executable;
    const own = variables.get('CMAKE_CURRENT_BINARY_DIR') ?? '';
    const folder = properties.get('RUNTIME_OUTPUT_DIRECTORY') ?? variables.get('EXECUTABLE_OUTPUT_PATH') ?? '.';
    const name = properties.get('RUNTIME_OUTPUT_NAME') ?? properties.get('OUTPUT_NAME') ?? target;
    const suffix = properties.get('SUFFIX') ?? variables.get('CMAKE_EXECUTABLE_SUFFIX') ?? '';
    return resolve(
      own,
      folder,
      `${properties.get('PREFIX') ?? ''}${name}${suffix}`.replace(/\$<.*>/, unknown('generator')),
    );
  }

  /** With its generator expressions worked out, as far as they can be. */
  private generated(word: string): string {
    return word
      .replace(/\$<TARGET_FILE:([^<>]+)>/g, (_, target: string) => this.pathOf(target))
      .replace(/\$<.*>/, unknown('generator'));
  }

  private enter(source: string, binary: string, variables: Variables, depth: number): void {
    variables.set('CMAKE_CURRENT_SOURCE_DIR', source).set('CMAKE_CURRENT_BINARY_DIR', binary);
    this.include(join(source, listFileName), variables, depth);
  }

  private include(file: string, variables: Variables, depth: number): void {
    if (!isFile(file)) return;
    const [text, outer] = [readText(file), variables.get('CMAKE_CURRENT_LIST_DIR')];
    this.texts.push(text);
    variables.set('CMAKE_CURRENT_LIST_DIR', dirname(file));
    this.run(commandsIn(text), variables, depth + 1);
    if (outer) variables.set('CMAKE_CURRENT_LIST_DIR', outer);
  }

  private run(commands: Command[], variables: Variables, depth: number): void {
    for (let index = 0; index < commands.length && depth < deepest && this.commandsLeft-- > 0; index++) {
      const { name } = commands[index];
      const args = expand(commands[index].args, variables);
      if (!/^(if|function|macro)$/.test(name)) {
        this.setVariables(name, args, variables);
        this.noteTarget(name, args, variables);
        this.descend(name, args, variables, depth);
        continue;
      }
      const { parts, end } = blockAt(commands, index);
      index = end;
      if (name !== 'if') {
        this.functions.set(args[0]?.toLowerCase(), { parameters: args.slice(1), body: parts[0].body });
        continue;
      }
      const taken = parts.find(({ head }) => head.name === 'else' || holds(expand(head.args, variables), variables));
      this.run(taken?.body ?? [], variables, depth + 1);
    }
  }

  private setVariables(name: string, args: string[], variables: Variables): void {
    const [first, second, ...rest] = args;
    if (name === 'set') {
      const end = args.findIndex((word) => word === 'CACHE' || word === 'PARENT_SCOPE');
      const isKept = args[end] === 'CACHE' && !args.includes('FORCE') && variables.has(first);
      if (!isKept) variables.set(first, args.slice(1, end < 0 ? undefined : end).join(';'));
    } else if (name === 'option' && !variables.has(first)) variables.set(first, rest.at(0) ?? 'OFF');
    else if (name === 'find_program') variables.set(first, (second === 'NAMES' ? rest[0] : second) ?? '');
    else if ((name === 'list' || name === 'string') && first === 'APPEND')
      variables.set(second, [variables.get(second) ?? [], rest].flat().join(name === 'list' ? ';' : ''));
    else if (/^(add_(link|compile)_options|link_libraries)$/.test(name))
      variables.set('CMAKE_FOLDER_FLAGS', [variables.get('CMAKE_FOLDER_FLAGS'), ...args].join(' '));
    else if (name === 'project') {
      variables.set('PROJECT_NAME', first).set('CMAKE_PROJECT_NAME', variables.get('CMAKE_PROJECT_NAME') ?? first);
      for (const kind of ['SOURCE_DIR', 'BINARY_DIR'])
        for (const prefix of ['PROJECT', first])
          variables.set(`${prefix}_${kind}`, variables.get(`CMAKE_CURRENT_${kind}`) ?? '');
    }
  }

  private noteTarget(name: string, args: string[], variables: Variables): void {
    const [first, ...rest] = args;
    if (name === 'add_executable' && first && !/^(IMPORTED|ALIAS)$/.test(rest[0])) {
      const folder = variables.get('CMAKE_RUNTIME_OUTPUT_DIRECTORY');
      const properties = new Map(folder ? [['RUNTIME_OUTPUT_DIRECTORY', folder]] : []);
      this.executables.set(first, { variables, properties, options: [] });
    } else if (/^target_(link_options|link_libraries|compile_options)$/.test(name)) {
      this.executables.get(first)?.options.push(...rest);
    } else if (name === 'set_target_properties' || (name === 'set_property' && first === 'TARGET')) {
      const at = args.findIndex((word) => /^PROPERT(Y|IES)$/.test(word));
      const pairs = name === 'set_property' ? [args[at + 1], args.slice(at + 2).join(' ')] : args.slice(at + 1);
      for (const target of args.slice(0, at))
        for (let index = 0; index + 1 < pairs.length; index += 2)
          this.executables.get(target)?.properties.set(pairs[index], pairs[index + 1]);
    } else if (name === 'add_custom_target' || name === 'add_custom_command') {
      const goal = name === 'add_custom_target' ? first : undefined;
      if (goal) this.customTargets.set(goal, rest);
      // A target's first command needs no keyword.
      this.noteCommands(goal ? ['COMMAND', ...rest.filter((word) => word !== 'ALL')] : args, variables, goal);
    }
  }

  private noteCommands(args: string[], variables: Variables, goal?: string): void {
    const sections: string[][] = [[]];
    for (const word of args) {
      if (KEYWORD.test(word)) sections.push([]);
      sections[sections.length - 1].push(word);
    }
    const place = sections.find(([keyword]) => keyword === 'WORKING_DIRECTORY')?.[1] ?? '.';
    const folder = resolve(variables.get('CMAKE_CURRENT_BINARY_DIR') ?? '', place);
    for (const [, ...words] of sections.filter(([keyword]) => keyword === 'COMMAND')) {
      const call = (words[1] === '-c' ? commandsOf(words[2] ?? '') : [words]).map(qemuCallOf).find(Boolean);
      if (goal && call)
        this.qemuRules.push({ target: goal, source: `cmake --build --target ${goal}`, ...call, folder });
      const output = words.includes('-o') && !words.includes('-c') ? words[words.indexOf('-o') + 1] : undefined;
      if (output && !/\.(o|iso|img)$/.test(output))
        this.custom.push({ goal, path: resolve(folder, this.generated(output)), evidence: words.join(' ') });
    }
  }

  private descend(name: string, args: string[], variables: Variables, depth: number): void {
    const [first = '', second] = args;
    const [source = '', binary = ''] = ['SOURCE', 'BINARY'].map((kind) => variables.get(`CMAKE_CURRENT_${kind}_DIR`));
    const called = this.functions.get(name);
    if (called) {
      called.parameters.forEach((parameter, index) => variables.set(parameter, args[index] ?? ''));
      variables.set('ARGN', args.slice(called.parameters.length).join(';')).set('ARGV', args.join(';'));
      this.run(called.body, variables, depth + 1);
    } else if (name === 'add_subdirectory') {
      const below = resolve(source, first);
      const isNamed = second !== undefined && !/^(EXCLUDE_FROM_ALL|SYSTEM)$/.test(second);
      const place = isNamed ? second : isWithin(source, below) ? relative(source, below) : basename(below);
      this.enter(below, resolve(binary, place), new Map(variables), depth);
    } else if (name === 'include') {
      const modules = (variables.get('CMAKE_MODULE_PATH') ?? '').split(';');
      const files = [resolve(source, first), ...modules.map((folder) => resolve(this.root, folder, `${first}.cmake`))];
      this.include(files.find(isFile) ?? '', variables, depth);
    }
  }
}
