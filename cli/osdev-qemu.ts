#!/usr/bin/env node
import { launch } from './launch';

launch(['qemu', ...process.argv.slice(2)]);
