import { readFileSync } from 'node:fs';
import { packageFile } from '../../host/package-files';

let bytes: Uint8Array<ArrayBuffer> | undefined;

/** The emulator's runtime, as scripts/build.ts has left it. */
export function prebuiltRuntime(): Uint8Array<ArrayBuffer> {
  return (bytes ??= readFileSync(packageFile('dist', 'chunks', 'runtime.wasm')));
}
