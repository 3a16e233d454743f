// All that `require('osdev')` gives. It loads no Nx.
export { OsdevError } from '../formats/osdev-error';
export { builder, type Builder, type Settings } from './library/builder';
export { capture, patternResponder, tee, type Capture, type Guest, type Handler } from './library/handlers';
export type { Bootloader } from '../pipeline/bootloaders/bootloader';
export type { ImageBuilder } from '../pipeline/images/image-builder';
export type { Image } from '../pipeline/images/make-image';
export type { BootResult } from '../pipeline/runners/run-machine';
export type { Runner } from '../pipeline/runners/runner';
