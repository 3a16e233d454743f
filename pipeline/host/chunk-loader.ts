// Loads the bundle's chunks with the code that V8 compiled for them in an earlier process. The build makes this a file of
// its own among the chunks, and has each entry point replace its `require` by `withCodeCache(require)`.
import { createHash } from 'node:crypto';
import type { Module } from 'node:module';
import { join } from 'node:path';
import { cachedDataVersionTag } from 'node:v8';
import { runInThisContext } from 'node:vm';
import { cacheFolder } from './cache-folder';
import { CodeCache } from './code-cache';

/** How the build names a chunk, in another chunk and in an entry point. */
const CHUNK = /^\.(?:\.\/chunks)?\/([\w-]+\.js)$/;

/** V8 takes code only under the flags that it was made with, so a change of them starts another cache. */
let current: { tag: number; cache: CodeCache | undefined } | undefined;

export function withCodeCache(plain: NodeJS.Require): NodeJS.Require {
  // Only Node's own loader knows source maps, and only a test runner's knows the sandbox that it has put us in.
  if (process.sourceMapsEnabled || runInThisContext('Object') !== Object) return plain;
  const cached = (id: string): unknown => {
    const name = CHUNK.exec(id)?.[1];
    return name ? load(join(__dirname, name), quick) : plain(id);
  };
  const quick = Object.assign(cached, plain);
  return quick;
}

function load(path: string, quick: NodeJS.Require): unknown {
  const known = quick.cache[path];
  if (known) return known.exports;
  const script = currentCache()?.compile(path, 'module, require, __filename, __dirname');
  if (!script) return module.require(path);
  const chunk = new (module.constructor as typeof Module)(path);
  script.runInThisContext()(chunk, quick, path, __dirname);
  quick.cache[path] = Object.assign(chunk, { filename: path, loaded: true });
  return chunk.exports;
}

function currentCache(): CodeCache | undefined {
  const tag = cachedDataVersionTag();
  if (!current) process.once('exit', () => current?.tag === cachedDataVersionTag() && current.cache?.save());
  if (current?.tag !== tag) current = { tag, cache: openCache(tag) };
  return current.cache;
}

function openCache(tag: number): CodeCache | undefined {
  try {
    const owner = [__dirname, process.execPath, process.version, tag].join('\0');
    return new CodeCache(join(cacheFolder(), 'scripts', createHash('sha1').update(owner).digest('hex')));
  } catch {
    // There is neither a home nor a temporary folder.
    return undefined;
  }
}
