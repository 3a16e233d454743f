import { readFileSync } from 'node:fs';
import { bootCodeSize } from '../../../../formats/mbr';
import { sectorSize } from '../../../../formats/layout';
import { packageFile } from '../../../host/package-files';
import { type BiosStages, type Bootloader, uefiBootPath } from '../bootloader';
import { limineConfig, limineConfigPath } from '../limine/config';

const name = 'the built-in loader';
const maxBaseRevision = 6;
/** Where the first sector of bios.bin keeps the sector at which the whole file lies. */
const locationOffset = 432;

/** Our own loader for the Limine protocol. Its source and built form are in loader/. */
export const builtInLoader: Bootloader = {
  name,
  firmwares: ['uefi', 'bios'],
  prepare(request) {
    const { kernel, files, firmwares } = request;
    const program = loaderFile('BOOTX64.EFI');
    const config = limineConfig(request, { name, maxBaseRevision, isBuiltIn: true, program });
    return {
      files: [
        ...files,
        { path: kernel.path, content: kernel.bytes },
        { path: limineConfigPath, content: Buffer.from(config) },
      ],
      uefi: firmwares.includes('uefi')
        ? { files: [{ path: uefiBootPath, content: program }], readsIso: true }
        : undefined,
      bios: firmwares.includes('bios') ? biosStages(loaderFile('bios.bin')) : undefined,
    };
  },
};

function biosStages(image: Buffer): BiosStages {
  return {
    cdImage: image,
    diskStageSize: image.length,
    installOnDisk(offset) {
      const bootCode = Buffer.from(image.subarray(0, bootCodeSize));
      bootCode.writeBigUInt64LE(BigInt(offset / sectorSize), locationOffset);
      return { bootCode, stage: image };
    },
  };
}

function loaderFile(file: string): Buffer {
  return readFileSync(packageFile('guest', 'loader', file));
}
