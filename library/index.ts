// All that `require('osdev')` gives. It loads no Nx.
export { OsdevError } from '../messages/osdev-error';
export { builder, type Builder, type Settings } from './builder';
export { capture, patternResponder, tee, type Capture, type Guest, type Handler } from './handlers';
export { viewer, type Viewer } from './viewer';
export type { View } from '../emulator/inspect/views/view';
export type { Bootloader } from '../pipeline/image/bootloaders/bootloader';
export type { ImageBuilder } from '../pipeline/image/builders/image-builder';
export type { Image } from '../pipeline/image/make-image';
export type { BootResult } from '../pipeline/verdict/report';
export type { Runner } from '../pipeline/run/runner';
