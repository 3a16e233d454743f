#!/usr/bin/env node
import { showSourcesOnCrash } from '../pipeline/host/source-stack';
import { tuneV8 } from '../pipeline/host/v8-flags';

showSourcesOnCrash();
tuneV8();
// Loaded after the flags are set, since cached code is for one set of them.
void import('./main').then(async ({ main }) => (process.exitCode = await main(process.argv.slice(2))));
