/**
 * For each folder, the folders in it from the bottom up: each may import those before it, and no other. Names in one
 * array stand side by side, and import none of each other. `*` is every folder that is not named.
 */
const layers = {
  '': [
    'messages',
    'formats',
    'emulator',
    'pages',
    'pipeline',
    ['cli', 'library', 'plugin'],
    ['executors', 'generators'],
    '*',
  ],
  formats: [['iso9660', 'dwarf'], '*'],
  emulator: [
    ['core', 'wasm'],
    ['x86', 'network'],
    'devices',
    'boards',
    'firmware',
    'machine',
    'inspect',
    'checkers',
    ['seeds', 'recording'],
  ],
  'emulator/x86': [
    'float',
    'paging',
    'system',
    'decoding',
    'emitter',
    'instructions',
    'interpreter',
    'compiler',
    'engine',
  ],
  'emulator/x86/instructions': ['x87', 'vector'],
  'emulator/devices': ['storage', 'ata', 'pci', ['ethernet', 'virtio', 'usb'], 'realtek', '*'],
  'emulator/firmware': ['tables', ['bios', 'uefi'], 'direct'],
  'emulator/firmware/uefi': ['core', 'protocols', 'shell'],
  pipeline: [
    'host',
    'project',
    'build',
    'image',
    'volume',
    'graph',
    'run',
    'verdict',
    'page',
    'boot',
    'testing',
    'watch',
    'start',
    'adopt',
  ],
  'pipeline/project': ['settings', 'cargo', 'sources', 'tests', 'inputs', 'outputs'],
  'pipeline/build': ['c', 'cargo'],
  'pipeline/image': ['reading', 'bootloaders', 'builders'],
  'pipeline/image/bootloaders': ['checks', 'limine', '*'],
  'pipeline/adopt': ['make', 'cmake'],
  'pipeline/run': ['qemu-line', '*'],
  pages: ['common', '*'],
  executors: ['*'],
  generators: ['tutorial', 'init', '*'],
};

function rulesFor(parent, order) {
  const inside = parent ? `^${parent}/` : '^';
  const rows = order.map((row) => [row].flat());
  const named = rows.flat().filter((name) => name !== '*');
  const pattern = (name) => (name === '*' ? `(?!(?:${named.join('|')})/)[^/]+` : name);
  const folders = (names) => `${inside}(${names.map(pattern).join('|')})/`;
  const ordered = rows.map((row, index) => ({
    name: `order-in-${parent || 'the-root'}`,
    from: { path: folders(row) },
    to: { path: folders(rows.slice(index).flat()), pathNot: `${inside}$1/`, dependencyTypes: ['local'] },
  }));
  const unplaced = { name: `no-place-in-${parent}`, from: {}, to: { path: folders(['*']) } };
  return order.includes('*') ? ordered : [...ordered, unplaced];
}

/** What drives the devices for boards/pc-state.test.ts. */
const exercises = '^emulator/.*/exercises?\\.ts$';

const rules = [
  ...Object.entries(layers).flatMap(([parent, order]) => rulesFor(parent, order)),
  {
    name: 'no-cycles',
    from: {},
    to: { circular: true, viaOnly: { dependencyTypesNot: ['type-only', 'type-import'] } },
  },
  {
    name: 'emulator-by-its-entry-point',
    from: { pathNot: '^(emulator|test|bench|scripts)/' },
    to: { path: '^emulator/', pathNot: '^emulator/(index\\.ts|inspect/)' },
  },
  {
    name: 'nx-only-in-its-plugin',
    from: { pathNot: '^(plugin|executors|generators|test|bench)/' },
    to: { path: '^node_modules/(nx|@nx)/' },
  },
  { name: 'nothing-of-node', from: { path: '^(messages|formats|emulator|pages)/' }, to: { dependencyTypes: ['core'] } },
  {
    name: 'only-types-to-and-from-a-browser',
    from: { path: '^pages/' },
    to: { path: '^emulator/', dependencyTypesNot: ['type-only'] },
  },
  {
    name: 'only-types-to-and-from-a-browser',
    from: { pathNot: '^pages/' },
    to: { path: '^pages/', dependencyTypesNot: ['type-only'] },
  },
  { name: 'exercises-only-in-tests', from: { pathNot: exercises }, to: { path: exercises } },
  { name: 'unresolved', from: {}, to: { couldNotResolve: true } },
];

export default {
  forbidden: rules.map((rule) => ({ severity: 'error', ...rule })),
  options: {
    // A test may use whatever helps it to judge.
    exclude: '\\.test\\.ts$|^generators/[^/]+/files/',
    doNotFollow: 'node_modules',
    tsPreCompilationDeps: true,
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['require', 'node', 'default', 'types'] },
  },
};
