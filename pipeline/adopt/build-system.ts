import type { QemuRule } from './qemu-rule';

/** A file that a build links. */
export interface Linked {
  /** What the build system calls it, where it can be asked for that alone. */
  goal?: string;
  /** Its absolute path after osdev's build. It may have unknown parts. */
  path: string;
  /** The text that says how it is linked. */
  evidence: string;
}

/** What a build's files say, without anything being run. */
export interface Reading {
  linked: Linked[];
  qemuRules: QemuRule[];
  /** The folder that the build writes into. */
  tree: string;
  configure?: { words: string[]; reason: string };
  command(goal?: string): string[];
  advice: string[];
}

/** CMake, Meson or Zig. */
export interface BuildSystem {
  /** The file that makes a folder a project of it. */
  file: string;
  /** `calls` are the commands by which the project's scripts and documents call the program `name`, without that word. */
  read(folder: string, calls: (name: string) => string[][]): Reading;
}
