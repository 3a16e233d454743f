import { type Elf, readSymbols } from '../../../../formats/elf';
import { plainName } from '../../../../formats/symbol-names';
import { OsdevError } from '../../../../messages/osdev-error';

/** A function that gives a block, takes one back, or does both. Each number is the index of a parameter. */
export interface Allocator {
  readonly name: string;
  readonly pointer?: number;
  /** The size is the product of these parameters and of `unit`. Without either, it gives no block. */
  readonly factors: readonly number[];
  readonly unit?: number;
  /** Other kernels have a function of this name with other parameters, so its code must be looked at first. */
  readonly isGuess?: boolean;
}

const SIGNATURE = /^\s*([^\s(]+)\s*\(([^()]*)\)\s*$/;
const PARAMETER = /^(size|count|pointer|_|[1-9]\d*)$/;

const USUAL: readonly Allocator[] = [
  ...['malloc', 'kmalloc', 'kzalloc', '__rust_alloc', '__rust_alloc_zeroed'].map((name) => parse(`${name}(size)`)),
  ...['kalloc', 'heap_alloc', 'kheap_alloc', 'heap_malloc'].map((name) => ({
    ...parse(`${name}(size)`),
    isGuess: true,
  })),
  ...['free', 'kfree', 'heap_free', 'kheap_free', '__rust_dealloc'].map((name) => parse(`${name}(pointer)`)),
  ...['realloc(pointer, size)', 'krealloc(pointer, size)', '__rust_realloc(pointer, _, _, size)'].map(parse),
  parse('calloc(count, size)'),
];

/** Rust puts its own in a module. */
const nameOf = (symbol: string) => plainName(symbol).replace(/^__rustc::/, '');

/** Nothing for an optimiser's copy, whose parameters may be others. */
export function allocatorNamed(symbol: string, own: readonly Allocator[]): Allocator | undefined {
  if (/\.(part|isra|constprop|cold)\b/.test(symbol)) return undefined;
  const name = nameOf(symbol);
  return [...own, ...USUAL].find((allocator) => allocator.name === name);
}

const HEAP_CODE =
  /(^|::)_*(k?[mczv]alloc|k?realloc|kalloc|k?memalign|aligned_alloc|k?heap|slab|kmem|kfree)|Heap::|Allocator::|GlobalAlloc>::/;

/** Whether a function may touch the heap's own data, and may hand out blocks in a way that is not known. */
export function isHeapCode(symbol: string, own: readonly Allocator[]): boolean {
  const name = nameOf(symbol);
  return allocatorNamed(name, own) !== undefined || (HEAP_CODE.test(name) && !/test|demo|stress|example/i.test(name));
}

/** A heap that calls such a function gives up memory, which may then be used for anything. */
export function releasesPages(symbol: string): boolean {
  const name = nameOf(symbol);
  return /free|release|unmap|dealloc/i.test(name) && /page|frame|[pv]mm|phys|unmap/i.test(name);
}

/** Reads `runner.allocators`. */
export function readAllocators(signatures: readonly string[], kernels: readonly Elf[]): Allocator[] {
  const allocators = signatures.map(parse);
  const names = new Set(signatures.length > 0 ? kernels.flatMap(readSymbols).map(({ name }) => nameOf(name)) : []);
  if (allocators.length === 0 || allocators.some(({ name }) => names.has(name))) return allocators;
  throw new OsdevError(
    `runner.allocators names ${allocators.map(({ name }) => name).join(', ')}, but the kernel has no such symbol. ` +
      'Check the spelling, and keep the compiler from inlining the function.',
  );
}

function parse(signature: string): Allocator {
  const [, name = '', list = ''] = SIGNATURE.exec(signature) ?? [];
  const words = list.split(',').map((word) => word.trim().toLowerCase());
  if (!words.every((word) => PARAMETER.test(word)) || words.every((word) => word === '_')) {
    throw new OsdevError(
      `runner.allocators has "${signature}", which is not a valid allocator signature. Write its name and its parameters, each size, count, ` +
        'pointer or _, as in "slab_alloc(_, size)" and "slab_free(_, pointer)", or a fixed size, as in "page_alloc(4096)".',
    );
  }
  const factors = words.flatMap((word, index) => (word === 'size' || word === 'count' ? index : []));
  const unit = words.map(Number).find(Boolean) ?? (factors.length > 0 ? 1 : undefined);
  return { name, factors, unit, pointer: words.includes('pointer') ? words.indexOf('pointer') : undefined };
}
