import { readFileSync } from 'node:fs';
import { createRequire, isBuiltin, Module } from 'node:module';
import { dirname, join } from 'node:path';
import { Script } from 'node:vm';
import { tuneV8 } from '../host/v8-flags';
import { cacheFolder } from '../host/cache-folder';
import { packageFile } from '../host/package-files';
import { ScriptCache } from './script-cache';

/** Those that every run needs. Node's own compiled code for them is of no use once a V8 flag has changed. */
const BUILT_INS = ['child_process', 'crypto', 'timers/promises', 'tty'];

type Factory = (exports: unknown, require: NodeJS.Require, module: Module, file: string, folder: string) => void;

let cache: ScriptCache | undefined;

/**
 * `require`, for a short-lived process. Finding and compiling some 300 modules would take as long as a boot, so their
 * paths and V8's code for them are kept in one file of the user's cache. Modules are shared with Node's own `require`.
 */
export function quickRequire<Exports>(id: string, parent: string): Exports {
  if (isBuiltin(id)) return nodeRequire(id) as Exports;
  cache ??= openCache();
  const file = cache.resolve(id, dirname(parent), () => createRequire(parent).resolve(id));
  const loaded = nodeRequire.cache[file];
  if (loaded) return loaded.exports as Exports;
  const factory = /\.c?js$/.test(file) ? compile(cache, file) : undefined;
  return (factory ? run(factory, file) : nodeRequire(file)) as Exports;
}

const nodeRequire = createRequire(__filename);

function openCache(): ScriptCache {
  for (const name of BUILT_INS) nodeRequire(`node:${name}`);
  // V8 takes cached code only under the flags that it was made with.
  tuneV8();
  const installation = [...packageFile()].reduce((hash, letter) => (31 * hash + letter.charCodeAt(0)) >>> 0, 0);
  const name = `${process.version}-${process.arch}-${installation.toString(16)}`;
  const opened = new ScriptCache(cacheFile(name));
  process.on('exit', () => opened.save());
  return opened;
}

function cacheFile(name: string): string | undefined {
  try {
    return join(cacheFolder(), 'scripts', name);
  } catch {
    // There is neither a home nor a temporary folder.
    return undefined;
  }
}

/** Nothing for a file that only Node can load: an ES module, or one that imports one. */
function compile(scripts: ScriptCache, file: string): Factory | undefined {
  const known = scripts.find(file);
  const source = known?.source ?? readFileSync(file, 'utf8').replace(/^#!/, '//');
  if (!known && /[^.\w]import\(['"`]/.test(source)) return undefined;
  let script;
  try {
    script = new Script(`(function (exports, require, module, __filename, __dirname) {${source}\n})`, {
      filename: file,
      cachedData: known?.code,
    });
  } catch {
    return undefined;
  }
  if (!known || script.cachedDataRejected) scripts.add(file, source, script);
  return script.runInThisContext() as Factory;
}

function run(factory: Factory, file: string): unknown {
  const module = new Module(file);
  module.filename = file;
  const resolve = (...request: Parameters<NodeJS.RequireResolve>) => createRequire(file).resolve(...request);
  const require = Object.assign((id: string) => quickRequire(id, file), nodeRequire, { resolve }) as NodeJS.Require;
  nodeRequire.cache[file] = module;
  try {
    factory.call(module.exports, module.exports, require, module, file, dirname(file));
  } catch (error) {
    Reflect.deleteProperty(nodeRequire.cache, file);
    throw error;
  }
  module.loaded = true;
  return module.exports;
}
