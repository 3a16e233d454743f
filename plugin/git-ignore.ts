import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import ignore from 'ignore';
import { ancestorsOf, isWithin, portableRelative } from '../pipeline/host/paths';

/** The nearest file with a rule about it decides, as in git. */
export function isIgnored(file: string, workspaceRoot: string): boolean {
  if (portableRelative(workspaceRoot, file).split('/').includes('node_modules')) return true;
  for (const folder of ancestorsOf(dirname(file)).filter((folder) => isWithin(workspaceRoot, folder))) {
    const lists = ['.gitignore', '.nxignore'].map((name) => join(folder, name)).filter(existsSync);
    const rules = ignore({ ignorecase: false }).add(lists.map((list) => readFileSync(list, 'utf8')).join('\n'));
    const { ignored, unignored } = rules.test(portableRelative(folder, file));
    if (ignored || unignored) return ignored;
  }
  return false;
}
