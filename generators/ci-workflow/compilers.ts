import type { Project } from '../../pipeline/project/project';

/** How a job gets a compiler that Ubuntu's runner lacks. */
export interface CompilerSource {
  readonly apt?: string[];
  readonly brew?: string;
  readonly isZig?: boolean;
  /** The name of one that osdev knows no package of. */
  readonly unknown?: string;
}

export function compilerSource({ config: { kernel } }: Project): CompilerSource {
  const { kind, arch, compiler, command, configure } = kernel;
  if (kind === 'command') {
    const tools = [command.at(0), configure.at(0)];
    return { apt: tools.includes('meson') ? ['meson', 'ninja-build'] : [], isZig: tools.includes('zig') };
  }
  if (kind !== 'c' && kind !== 'library') return {};
  return sourceOf(compiler ?? (arch === 'x86_64' ? 'gcc' : 'clang'));
}

function sourceOf(compiler: string): CompilerSource {
  const name = compiler.replace(/.*[/\\]|\.exe$/g, '');
  const [, target = '', family = '', version = ''] = /^(?:([\w-]+)-)?(gcc|clang)(-\d+)?$/.exec(name) ?? [];
  if (/^zig\b/.test(name)) return { isZig: true };
  if (family === 'clang' && !target) return { apt: [`clang${version}`, `lld${version}`] };
  if (family === 'gcc' && ['', 'x86_64-linux-gnu'].includes(target))
    return { apt: version ? [`gcc${version}`, `g++${version}`] : [] };
  if (/-linux-gnu$/.test(target)) return { apt: [`gcc${version}-${target}`, `g++${version}-${target}`] };
  if (target === 'riscv64-unknown-elf') return { apt: [`gcc-${target}`] };
  return /^(x86_64|i686|aarch64|riscv64)-elf$/.test(target)
    ? { brew: `${target}-gcc` }
    : { unknown: name.replace(/[^\w.+-]/g, '?') };
}
