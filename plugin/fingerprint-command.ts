import { packageFile } from '../pipeline/host/package-files';
import type { Architecture, KernelArchitecture } from '../pipeline/project/architecture';
import type { FirmwareKind } from '../pipeline/project/settings/schema';
import { portableRelative } from '../pipeline/host/paths';
import type { Depth } from './folder-shape';

/** Something that a task depends on and that Nx cannot see among the workspace's files. */
export type Subject =
  | [kind: 'compiler', arch: KernelArchitecture, configured?: string]
  | [kind: 'rust', folder: string]
  | [kind: 'program', name: string]
  | [kind: 'qemu', architecture: Architecture, binary?: string]
  | [kind: 'grub', firmware: FirmwareKind]
  | [kind: 'system-limine']
  | [kind: 'shape', base: string, depth: Depth, tracked?: 'tracked']
  | [kind: 'files', base: string, pattern?: string];

/** A command for a `runtime` input. Projects that ask about the same subjects share it, so Nx runs it once. */
export function fingerprintCommand(workspaceRoot: string, subjects: Subject[]): string {
  const script = portableRelative(workspaceRoot, packageFile('dist', 'plugin', 'fingerprint.js'));
  const words = subjects.map((subject) => subject.flatMap((part) => (part ? [encode(part)] : [])).join(':'));
  return [...ifAnyLink(subjects), 'node', `"${script}"`, ...[...new Set(words)].sort()].join(' ');
}

/**
 * Each project asks about its own folders, on every run, and most have no link and so nothing to print. `find` tells
 * that in a small part of the time that Node takes to start. If it fails, its message counts as a link.
 */
function ifAnyLink(subjects: Subject[]): string[] {
  const bases = subjects.flatMap(([kind, base, depth]) =>
    kind === 'shape' && (depth === 'names' || depth === 'contents') && encode(base) === base ? `./${base}` : [],
  );
  if (bases.length < subjects.length || process.platform === 'win32') return [];
  const unlisted = '\\( -name .git -o -name .nx -o -name node_modules \\) -prune';
  return [`[ -z "$(find ${[...new Set(bases)].sort().join(' ')} ${unlisted} -o -type l -print 2>&1)" ] ||`];
}

/** None for a command that is not ours. */
export function subjectsOf(command: string): Subject[] {
  const [, words] = command.split('/plugin/fingerprint.js" ');
  return words?.split(' ').map(subjectOf) ?? [];
}

export function subjectOf(word: string): Subject {
  return word.split(':').map(decode) as Subject;
}

/** Nx gives the command to a shell, so the user's text is reduced to characters that no shell acts on. */
function encode(text: string): string {
  return text.replace(/[^\w./-]/g, (character) => `+${character.charCodeAt(0).toString(16)}+`);
}

function decode(text: string): string {
  return text.replace(/\+(\w+)\+/g, (_, code: string) => String.fromCharCode(parseInt(code, 16)));
}
