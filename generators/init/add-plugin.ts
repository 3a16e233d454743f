import { readNxJson, updateNxJson, type Tree } from '@nx/devkit';

const plugin = 'osdev/plugin';

export function addPlugin(tree: Tree): void {
  if (!tree.exists('nx.json')) tree.write('nx.json', '{}\n');
  const nxJson = readNxJson(tree) ?? {};
  const plugins = nxJson.plugins ?? [];
  if (plugins.some((entry) => (typeof entry === 'string' ? entry : entry.plugin) === plugin)) return;
  updateNxJson(tree, { ...nxJson, plugins: [...plugins, plugin] });
}
