import { sourceOf } from '../../../../formats/byte-source';
import { sectorSize } from '../../../../formats/layout';
import { bootCodeSize, hasBootSignature } from '../../../../formats/mbr';
import { OsdevError } from '../../../../messages/osdev-error';
import { size64, struct, u16 } from '../../../../formats/struct';
import type { BiosStages } from '../bootloader';
import type { Release } from './release';

/** Where the boot sector is told the place of stage 2. Early versions take it in two halves, later ones whole. */
const locationOffset = 0x1a4;
const inHalves = struct({ firstSize: u16, secondSize: u16, firstOffset: size64, secondOffset: size64 });
const inOnePiece = struct({ offset: size64 });

const loadAddress = 0x7c00;
const moveToDi = 0xbf;
const bootSectorStart = Buffer.from('\xeb\x3c\x90LIMINE  ', 'latin1');
/** The boot sector and stage 2 must fit before the volume descriptors of an ISO. */
const maxImageSize = 32 * 1024;

/** Does what `limine bios-install` does, from the release's own data. */
export function biosInstall(release: Release): Pick<BiosStages, 'diskStageSize' | 'installOnDisk'> {
  const image = readDiskImage(release);
  // Later boot sectors read the most that stage 2 can be, and fail if the disk ends before that.
  const stage = Buffer.concat([image.subarray(sectorSize)], maxImageSize - sectorSize);
  // The code shows which form it expects, by the address from which it reads the first offset.
  const readsOffsetAt = (field: number) => {
    const address = loadAddress + locationOffset + field;
    return image.subarray(0, locationOffset).includes(Buffer.of(moveToDi, address & 0xff, address >> 8));
  };
  const isWhole = readsOffsetAt(inOnePiece.offsetOf('offset'));
  if (!isWhole && !readsOffsetAt(inHalves.offsetOf('firstOffset'))) {
    throw new OsdevError(`The BIOS boot sector in ${release.origin} is of an unknown kind. Set boot.type = "uefi".`);
  }
  return {
    diskStageSize: stage.length,
    installOnDisk(offset) {
      const bootCode = Buffer.from(image.subarray(0, bootCodeSize));
      const firstSize = maxImageSize / 2;
      const halves = {
        firstSize,
        secondSize: stage.length - firstSize,
        firstOffset: offset,
        secondOffset: offset + firstSize,
      };
      bootCode.set(isWhole ? inOnePiece.encode({ offset }) : inHalves.encode(halves), locationOffset);
      return { bootCode, stage };
    },
  };
}

/** The boot sector, followed by stage 2. */
function readDiskImage(release: Release): Buffer {
  const image = release.read('limine-bios-hdd.bin') ?? fromHeader(release) ?? fromProgram(release);
  if (image && image.length > sectorSize && image.length <= maxImageSize && hasBootSignature(sourceOf(image)))
    return image;
  throw new OsdevError(
    `Limine's BIOS stages are missing or damaged in ${release.origin}: they are in limine-bios-hdd.h or in the ` +
      'program `limine`. Use a whole binary release, or set boot.type = "uefi".',
  );
}

function fromHeader(release: Release): Buffer | undefined {
  const text = release.read('limine-bios-hdd.h')?.toString('latin1');
  const numbers = text?.slice(text.indexOf('{')).match(/0x[0-9a-f]{1,2}\b/gi);
  return numbers ? Buffer.from(numbers.map(Number)) : undefined;
}

/** A system install has the data only inside its program, and not its length. Stage 2 ignores what follows it. */
function fromProgram(release: Release): Buffer | undefined {
  const program = release.read('limine') ?? release.read('limine.exe');
  const start = program?.indexOf(bootSectorStart) ?? -1;
  return start < 0 ? undefined : program?.subarray(start, start + maxImageSize);
}
