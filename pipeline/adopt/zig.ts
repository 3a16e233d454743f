// Reads as much of build.zig as it takes to guess what it installs and runs.
import { join } from 'node:path';
import { readText } from '../project/settings/text';
import type { BuildSystem, Linked } from './build-system';
import { hasUnknown, unknown } from './make/unknown';
import { qemuCallOf, type QemuRule } from './qemu-rule';
import { callsIn, literalOf, partsOf, withoutComments } from './source-calls';

export const zig: BuildSystem = {
  file: 'build.zig',
  read(folder, calls) {
    const reader = new Reader(folder);
    const words = calls('zig').find(([verb]) => verb === 'build') ?? [];
    const options = words.filter((word) => /^(-D.|--release)/.test(word) && !hasUnknown(word));
    return {
      ...{ linked: reader.linked, qemuRules: reader.qemuRules(), tree: reader.tree, advice: [] },
      command: (goal) => ['zig', 'build', ...(goal ? [goal] : []), ...options],
    };
  },
};

/** Constants may name each other in a circle. */
const deepest = 8;

/** It goes by the names of variables, whatever their scope. */
class Reader {
  readonly linked: Linked[];
  readonly tree: string;
  private readonly text: string;
  /** Where each executable is installed, by its variable. */
  private readonly paths = new Map<string | undefined, string>();

  constructor(private readonly root: string) {
    this.tree = join(root, 'zig-out');
    this.text = withoutComments(readText(join(root, zig.file)), '//');
    this.linked = callsIn(this.text, 'addExecutable').flatMap(({ args, variable }) => this.link(args, variable));
  }

  qemuRules(): QemuRule[] {
    return callsIn(this.text, 'addSystemCommand').flatMap(({ args: [first = ''], variable }) => {
      const added = variable ? callsIn(this.text, `${variable}\\.add(?:File|Artifact)?Args?`) : [];
      const qemu = qemuCallOf([first, ...added.flatMap((call) => call.args)].flatMap((one) => this.wordsOf(one)));
      const target = this.stepOf(variable) ?? 'run';
      return qemu ? { target, source: `zig build ${target}`, ...qemu, folder: this.root } : [];
    });
  }

  /** None for one that is never installed, and so has no path of its own. */
  private link([settings = '']: string[], variable?: string): Linked[] {
    const [name] = this.wordsOf(fieldOf(settings, 'name') ?? settings);
    const install = callsIn(this.text, '(?:installArtifact|addInstallArtifact)').find(
      ({ args }) => args[0] === variable || (!variable && args[0]?.includes(settings)),
    );
    if (!install && !this.text.includes(`${variable}.install(`)) return [];
    const custom = fieldOf(install?.args[1] ?? '', 'custom');
    const isPrefix = /\.override\s*=\s*\.(prefix|\{\s*\.prefix)/.test(install?.args[1] ?? '');
    const place = custom ? this.wordsOf(custom)[0] : isPrefix ? '.' : 'bin';
    const subPath = fieldOf(install?.args[1] ?? '', 'dest_sub_path');
    const context = this.withDefinitions(settings);
    const ending = /\.os_tag\s*=\s*[\w.]*\.uefi\b/.test(context) ? '.efi' : '';
    const path = join(this.tree, place, subPath ? this.wordsOf(subPath)[0] : name + ending);
    this.paths.set(variable, path);
    const uses = this.text.split('\n').filter((line) => line.trim().startsWith(`${variable}.`));
    return [{ path, evidence: [context, ...uses].join(' '), goal: this.stepOf(install?.variable) }];
  }

  /** The name of the step that depends on a variable's. */
  private stepOf(variable: string | undefined): string | undefined {
    if (!variable) return undefined;
    const dependsOn = (step: string) => new RegExp(String.raw`${step}\.dependOn\(&?${variable}\b`).test(this.text);
    const step = callsIn(this.text, 'step').find((call) => call.variable && dependsOn(call.variable));
    return step && literalOf(step.args[0] ?? '');
  }

  private definitionOf(name: string): string | undefined {
    const match = /^\w+$/.test(name) && new RegExp(String.raw`\b(?:const|var)\s+${name}\b[^=;]*=`).exec(this.text);
    return match ? partsOf(this.text.slice(match.index + match[0].length), /;/)[0] : undefined;
  }

  /** An expression, and those of all the variables that it leads to. */
  private withDefinitions(expression: string): string {
    const texts = new Set([expression]);
    for (const text of texts) {
      for (const name of new Set(text.match(/(?<![\w."])[a-z_]\w*/gi))) texts.add(this.definitionOf(name) ?? '');
    }
    return [...texts].join(' ');
  }

  /** A string, or the strings of an array. */
  private wordsOf(expression: string, depth = 0): string[] {
    const of = (inner: string) => this.wordsOf(inner, depth + 1);
    const bare = expression.replace(/^&/, '');
    const [literal, terms] = [literalOf(bare), partsOf(bare, /\+/)];
    if (literal !== undefined) return [literal];
    if (depth === deepest) return [unknown(bare)];
    if (terms.length > 1)
      return terms.some((term) => term.startsWith('"')) ? [terms.flatMap(of).join('')] : terms.flatMap(of);
    const items = /^(?:\.|\[_\]\s*\[\]\s*const u8\s*)\{([^]*)/.exec(bare)?.[1];
    if (items !== undefined) return partsOf(items, /,/).flatMap(of);
    const file = /^\w+\.path\(([^]*)\)$/.exec(bare)?.[1];
    const path = this.paths.get(bare.replace(/\.getEmittedBin\(\)$/, ''));
    const definition = file ?? this.definitionOf(bare);
    return path ? [path] : definition ? of(definition) : [unknown(bare)];
  }
}

function fieldOf(structure: string, name: string): string | undefined {
  const match = new RegExp(String.raw`\.${name}\s*=`).exec(structure);
  return match ? partsOf(structure.slice(match.index + match[0].length), /,/)[0] : undefined;
}
