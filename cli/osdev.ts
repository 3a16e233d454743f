#!/usr/bin/env node
import { showSourcesOnCrash } from '../pipeline/host/source-stack';
import { tuneV8 } from '../pipeline/host/v8-flags';
import { main } from './main';

showSourcesOnCrash();
tuneV8();
void main(process.argv.slice(2)).then((status) => (process.exitCode = status));
