// A step of the build. Nx reads a schema only from a JSON file, and these follow from the table of settings.
import { writeFileSync } from 'node:fs';
import { packageFile } from '../pipeline/host/package-files';
import boot from './boot/options-schema';
import buildKernel from './build-kernel/options-schema';
import makeFat from './make-fat/options-schema';
import makeIso from './make-iso/options-schema';
import test from './test/options-schema';

const schemas = { 'build-kernel': buildKernel, 'make-iso': makeIso, 'make-fat': makeFat, boot, test };

for (const [name, schema] of Object.entries(schemas)) {
  writeFileSync(packageFile('executors', name, 'schema.json'), `${JSON.stringify(schema, null, 2)}\n`);
}
