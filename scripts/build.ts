// Makes dist/ from the sources. `npm run build` runs it in the package's root.
import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { build, type BuildOptions } from 'esbuild';
import { prebuildRuntime } from '../emulator/x86/engine/prebuild';
import { toCommonJs } from './common-js';
import { configSchema } from './config-schema';
import { writeExecutorSchemas } from './executor-schemas';
import { icedWasm, leanIced } from './lean-iced';
import { licencesOf } from './licences';

/** By their names in dist/plugin/. Users' Makefiles name `osdev.js`, and the manifests and the code name the others. */
const entryPoints = {
  osdev: 'cli/osdev.ts',
  'osdev-qemu': 'cli/osdev-qemu.ts',
  library: 'library/index.ts',
  plugin: 'plugin/plugin.ts',
  fingerprint: 'plugin/fingerprint.ts',
  executors: 'executors/index.ts',
  generators: 'generators/index.ts',
  'boot-process': 'pipeline/testing/boot-process.ts',
};

/** Programs for work on osdev, by their names in dist/tools/. They are not shipped. */
const tools = {
  bench: 'bench/bench.ts',
  'build-loader': 'guest/loader/build.ts',
  nx: 'test/tutorials/nx.ts',
};

/** Packages that most runs load are bundled, and are `devDependencies`. These are installed too, for their types. */
const bundledDependencies = ['iced-x86', 'valibot'];

const chunkLoader = { entryPoints: ['pipeline/host/chunk-loader.ts'], outdir: join('dist', 'chunks') };
const entryPrologue = 'require = require("../chunks/chunk-loader.js").withCodeCache(require);';

const common = { bundle: true, platform: 'node', target: 'node20', logLevel: 'warning' } satisfies BuildOptions;

/** One build for all entry points, so that a process has each module once, whichever of them it loads. Gives its inputs. */
async function buildPackage(): Promise<string[]> {
  const { dependencies } = JSON.parse(readFileSync('package.json', 'utf8')) as { dependencies: object };
  const { outputFiles, metafile } = await build({
    ...common,
    entryPoints,
    outdir: 'dist',
    entryNames: 'plugin/[name]',
    chunkNames: 'chunks/[name]-[hash]',
    // What is behind an `import()` is not even parsed until it is needed.
    splitting: true,
    format: 'esm',
    external: Object.keys(dependencies).filter((name) => !bundledDependencies.includes(name)),
    plugins: [leanIced],
    // Inlines constants. Names and lines stay, so a stack or a profile can be read even without the maps.
    minifySyntax: true,
    sourcemap: true,
    sourcesContent: false,
    metafile: true,
    write: false,
  });
  for (const { path, text } of outputFiles) {
    mkdirSync(dirname(path), { recursive: true });
    const prologue = basename(dirname(path)) === 'plugin' ? entryPrologue : '';
    writeFileSync(path, path.endsWith('.js') ? toCommonJs(text, prologue) : text, {
      mode: text.startsWith('#!') ? 0o755 : 0o644,
    });
  }
  cpSync(icedWasm.path, join('dist', 'chunks', icedWasm.name));
  return Object.keys(metafile.inputs);
}

/** Each folder of pages/ but the common one is a page, which `pageDocument` puts together. Gives the inputs. */
async function buildPages(): Promise<string[]> {
  const pages = readdirSync('pages', { withFileTypes: true }).filter(
    (one) => one.isDirectory() && one.name !== 'common',
  );
  const { metafile } = await build({
    ...common,
    platform: 'browser',
    target: 'es2022',
    entryPoints: pages.flatMap(({ name }) => [`pages/${name}/main.ts`, `pages/${name}/style.css`]),
    outbase: 'pages',
    outdir: join('dist', 'chunks', 'pages'),
    minify: true,
    metafile: true,
  });
  return Object.keys(metafile.inputs);
}

async function main(): Promise<void> {
  // The types take many times longer than all else, so they have a script of their own.
  for (const name of readdirSync('dist')) if (name !== 'types') rmSync(join('dist', name), { recursive: true });
  writeExecutorSchemas();
  const [ofPackage, ofPages] = await Promise.all([
    buildPackage(),
    buildPages(),
    build({ ...common, ...chunkLoader }),
    build({ ...common, entryPoints: tools, outdir: join('dist', 'tools'), packages: 'external' }),
  ]);
  writeFileSync(join('dist', 'LICENSES.txt'), licencesOf([...ofPackage, ...ofPages]));
  writeFileSync(join('dist', 'osdev.schema.json'), JSON.stringify(configSchema()));
  writeFileSync(join('dist', 'chunks', 'runtime.wasm'), prebuildRuntime());
}

void main();
