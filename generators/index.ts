// What generators.json names.
export { default as bootloaderKernel } from './bootloader-kernel/generator';
export { default as ciWorkflow } from './ci-workflow/generator';
export { default as init } from './init/generator';
export { default as kernelTest } from './kernel-test/generator';
export { default as library } from './library/generator';
export { default as limineKernel } from './limine-kernel/generator';
export { default as multibootKernel } from './multiboot-kernel/generator';
export { default as program } from './program/generator';
export { default as tutorial } from './tutorial/generator';
export { default as uefiApp } from './uefi-app/generator';
export { default as volume } from './volume/generator';
