import { OsdevError } from '../../messages/osdev-error';
import { buildTables, canonical, type Layer } from './settings/layer';
import { readText } from './settings/text';

const kinds = [...buildTables, 'volume'] as const;

/** What a project makes. Its osdev.toml has a table of that name, and with none it is a kernel. */
export type ProjectKind = (typeof kinds)[number];

export function kindOf({ origin, table }: Layer): ProjectKind {
  const [kind = 'kernel', second] = kinds.filter((name) => Object.keys(table).map(canonical).includes(name));
  if (!second) return kind;
  throw new OsdevError(
    `${origin} has both [${kind}] and [${second}], but a project makes one thing. ` +
      `Move [${second}] to an osdev.toml in a folder of its own.`,
  );
}

export function checkBootable({ name, kind }: { name: string; kind: ProjectKind }): void {
  if (kind === 'kernel') return;
  const cure = kind === 'library' ? 'Run this in a kernel that uses it' : 'Run this in a kernel that loads it';
  throw new OsdevError(`${name} is a ${kind}, so it has no kernel to boot. ${cure}.`);
}

/** The kind that a file gives its project, even if the rest of the file has a mistake. */
export function declaredKind(configFile: string): ProjectKind {
  try {
    const text = readText(configFile);
    return kinds.find((kind) => new RegExp(`^\\s*\\[\\s*${kind}\\s*[.\\]]`, 'im').test(text)) ?? 'kernel';
  } catch {
    return 'kernel';
  }
}
