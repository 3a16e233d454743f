import type { Elf } from '../../formats/elf';
import type { ImageContents } from '../image/reading/image-contents';

/** What a diagnosis may read besides the machine. */
export interface KernelEvidence {
  /** The kernel as it was built, with its debug sections. */
  symbols?: Elf;
  /** Looks into the image, which is done only when a verdict depends on it. */
  contents?(): Promise<ImageContents>;
  /** Of an image that osdev has made: whether an address is its loader's or the firmware's, if that can be told. */
  isOutsideKernel?(address: bigint): boolean | undefined;
  /** What relative source paths start from. */
  sourceRoot?: string;
}
