// Reads as much of meson.build as it takes to guess what it links and runs (Meson's manual, "Syntax").
import { join } from 'node:path';
import { isFile, portableRelative } from '../host/paths';
import { configuredFolder } from '../project/outputs/build-folder';
import { readText } from '../project/settings/text';
import type { BuildSystem, Linked } from './build-system';
import { hasUnknown, unknown } from './make/unknown';
import { qemuCallOf, type QemuRule } from './qemu-rule';
import { callsIn, literalOf, partsOf, withoutComments } from './source-calls';
import { findToolchainFile } from './toolchain-file';

export const meson: BuildSystem = {
  file: 'meson.build',
  read(folder, calls) {
    const words = calls('meson').find((args) => args.some((word) => /^(setup|--cross-file.*)$/.test(word))) ?? [];
    const { asked, others } = findToolchainFile(folder, {
      pattern: '**/{*.{ini,txt,cross,cfg,meson},*cross*}',
      content: /^\[host_machine\]/m,
      named: words.flatMap((word, index) =>
        words[index - 1] === '--cross-file' ? word : (/^--cross-file=(.+)/.exec(word)?.[1] ?? []),
      ),
    });
    const crossFile = asked ?? others.at(0);
    const options = words.filter((word) => /^(-D.|--buildtype=)/.test(word) && !hasUnknown(word));
    const reader = new Reader(folder);
    return {
      ...{ linked: reader.linked, qemuRules: reader.qemuRules, tree: reader.tree },
      configure: {
        words: ['meson', 'setup', configuredFolder, ...(crossFile ? ['--cross-file', crossFile] : []), ...options],
        reason: 'osdev has a build folder of its own, and leaves yours alone',
      },
      command: (goal) => ['meson', 'compile', '-C', configuredFolder, ...(goal ? [goal] : [])],
      advice: (asked ? [] : others.slice(1)).map(
        (file) => `${file} is a cross file too. If it is the one, edit osdev.toml.`,
      ),
    };
  },
};

const mostWords = 1000;

/** It takes every branch of a condition. A value is a list of strings, of which a string is one. */
class Reader {
  readonly linked: Linked[] = [];
  readonly qemuRules: QemuRule[] = [];
  readonly tree: string;
  private readonly variables = new Map<string, string[]>();
  private readonly visited = new Set<string>();
  private projectName = unknown('project_name');
  /** The flags of every target. */
  private flags = '';

  constructor(private readonly root: string) {
    this.tree = join(root, configuredFolder);
    this.read('.');
  }

  private read(folder: string): void {
    const file = join(this.root, folder, meson.file);
    if (!isFile(file) || this.visited.has(file)) return;
    this.visited.add(file);
    const text = withoutComments(readText(file), '#').replace(/\\\r?\n/g, ' ');
    for (const statement of partsOf(text, /\n/)) {
      const [, name, adds, expression = statement] = /^(\w+)\s*(\+?)=(?!=)\s*([^]*)$/.exec(statement) ?? [];
      const value = this.valueOf(expression, folder);
      if (name)
        this.variables.set(name, [...(adds ? (this.variables.get(name) ?? []) : []), ...value].slice(0, mostWords));
    }
  }

  private valueOf(expression: string, folder: string): string[] {
    const of = (inner: string) => this.valueOf(inner, folder);
    const [terms, segments] = [/\+/, /\//].map((operator) => partsOf(expression, operator));
    if (terms.length > 1) {
      const values = terms.map(of);
      const isText = values.every((value) => value.length === 1) && !terms.some((term) => term.startsWith('['));
      return isText ? [values.join('')] : values.flat();
    }
    if (segments.length > 1) return [segments.flatMap(of).join('/')];
    if (expression.startsWith('[')) return partsOf(expression.slice(1), /,/).flatMap(of);
    const literal = literalOf(expression);
    if (literal !== undefined) return [literal];
    const [, callee] = /^([\w.]+)\s*\(/.exec(expression) ?? [];
    if (!callee) return this.variables.get(expression) ?? [unknown(expression)];
    const [{ args }] = callsIn(expression, callee.replaceAll('.', '\\.'));
    const keyed = args.flatMap((arg) => (/^\w+\s*:/.test(arg) ? [/^(\w+)\s*:\s*([^]*)/.exec(arg) ?? []] : []));
    const positional = args.slice(0, args.length - keyed.length).flatMap(of);
    return this.call(callee, positional, new Map(keyed.map(([, key, value]) => [key, of(value)])), folder);
  }

  private call(callee: string, args: string[], keys: Map<string, string[]>, folder: string): string[] {
    const [first = ''] = args;
    switch (callee) {
      case 'project':
        this.projectName = first;
        return [];
      case 'subdir':
        this.read(join(folder, first));
        return [];
      case 'executable': {
        const path = join(this.tree, folder, [first, ...(keys.get('name_suffix') ?? [])].join('.'));
        const evidence = [this.flags, ...[...keys.values()].flat()].join(' ');
        // A bare name may be that of several targets.
        this.linked.push({ path, evidence, goal: `./${portableRelative(this.tree, path)}:executable` });
        return [path];
      }
      case 'run_target':
      case 'custom_target': {
        const call = qemuCallOf(keys.get('command') ?? []);
        if (call) this.qemuRules.push({ target: first, source: `meson compile ${first}`, ...call, folder: this.tree });
        return [join(this.tree, folder, keys.get('output')?.[0] ?? unknown(callee))];
      }
      case 'declare_dependency':
        return [...keys.values()].flat();
      case 'find_program':
        return [first];
      case 'files':
        return args.map((name) => join(this.root, folder, name));
      case 'join_paths':
        return [args.join('/')];
    }
    if (/^add_(project|global)_(link_)?arguments$/.test(callee)) this.flags += ` ${args.join(' ')}`;
    if (callee.endsWith('.full_path')) return this.valueOf(callee.slice(0, -'.full_path'.length), folder);
    if (callee.endsWith('.get_supported_arguments')) return args;
    const [, scope, kind] = /^meson\.(?:(current|project|global)_)?(source|build)_(?:dir|root)$/.exec(callee) ?? [];
    if (kind) return [join(kind === 'source' ? this.root : this.tree, scope === 'current' ? folder : '.')];
    if (callee === 'meson.project_name') return [this.projectName];
    return [callee === 'host_machine.cpu_family' ? 'x86_64' : unknown(callee)];
  }
}
