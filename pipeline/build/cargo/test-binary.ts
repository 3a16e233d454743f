import { basename, parse, resolve } from 'node:path';

/**
 * Whether cargo built the file as a test or a benchmark, whose name ends in a hash, or as a doctest. A date or a commit
 * ends the name of many a kernel, so away from cargo only a hash of just cargo's form counts.
 */
export function isTestBinary(file: string, { CARGO_MANIFEST_DIR } = process.env): boolean {
  const { dir, name, ext } = parse(resolve(file));
  if (/[/\\]rustdoctest[^/\\]*$/.test(dir)) return true;
  const hash = /-([0-9a-f]{8,})$/i.exec(name)?.[1];
  if (!hash || !['', '.efi', '.elf'].includes(ext.toLowerCase())) return false;
  const signs = [hash.length === 16, /[a-f]/i.test(hash), Boolean(CARGO_MANIFEST_DIR)];
  return basename(dir) === 'deps' || signs.filter(Boolean).length >= 2;
}
