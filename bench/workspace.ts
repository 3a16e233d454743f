import { join } from 'node:path';
import { writeAtomically } from '../pipeline/host/atomic-file';
import { packageFile } from '../pipeline/host/package-files';
import { installPacked } from '../test/support/packed';

export const NX = [process.execPath, packageFile('node_modules', '.bin', 'nx')];

/** An Nx workspace with osdev's plugin, installed as a user has it. */
export function makeWorkspace(root: string, settings: object = {}): void {
  const nx = { plugins: ['osdev/plugin'], analytics: false, neverConnectToCloud: true, ...settings };
  writeAtomically(join(root, 'package.json'), JSON.stringify({ name: 'workspace', private: true }));
  writeAtomically(join(root, 'nx.json'), JSON.stringify(nx));
  writeAtomically(join(root, '.gitignore'), 'node_modules\n.nx\nbuild\n');
  installPacked(root);
}

/** With nothing of the Nx or the npm that started the benchmark. */
export function nxEnvironment(own: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(NX_|npm_)/.test(name));
  return { ...Object.fromEntries(inherited), ...own };
}
