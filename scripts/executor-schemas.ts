import { writeFileSync } from 'node:fs';
import { packageFile } from '../pipeline/host/package-files';
import boot from '../executors/boot/options-schema';
import buildKernel from '../executors/build-kernel/options-schema';
import buildProgram from '../executors/build-program/options-schema';
import makeFat from '../executors/make-fat/options-schema';
import makeIso from '../executors/make-iso/options-schema';
import makeVolume from '../executors/make-volume/options-schema';
import test from '../executors/test/options-schema';

const schemas = {
  'build-kernel': buildKernel,
  'build-program': buildProgram,
  'make-iso': makeIso,
  'make-fat': makeFat,
  'make-volume': makeVolume,
  boot,
  test,
};

/** Nx reads a schema only from a JSON file, and these follow from the table of settings. */
export function writeExecutorSchemas(): void {
  for (const [name, schema] of Object.entries(schemas)) {
    writeFileSync(packageFile('executors', name, 'schema.json'), `${JSON.stringify(schema, null, 2)}\n`);
  }
}
