#!/usr/bin/env node
import { quickRequire } from '../pipeline/loading/quick-require';
import type * as Main from './main';

const { main } = quickRequire<typeof Main>('../cli/main', __filename);

void main(process.argv.slice(2)).then((status) => (process.exitCode = status));
