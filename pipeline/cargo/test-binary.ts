import { parse, resolve } from 'node:path';

/** Whether cargo built the file as a test or a benchmark, whose name ends in a hash, or as a doctest. */
export function isTestBinary(file: string): boolean {
  const { dir, name, ext } = parse(resolve(file));
  const hasHash = /-[0-9a-f]{8,}$/i.test(name) && ['', '.efi', '.elf'].includes(ext.toLowerCase());
  return hasHash || /[/\\]rustdoctest[^/\\]*$/.test(dir);
}
