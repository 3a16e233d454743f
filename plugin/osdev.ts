#!/usr/bin/env node
import { main } from './command/main';

void main(process.argv.slice(2)).then((status) => (process.exitCode = status));
