import type { Picture } from '../../formats/picture';
import { asBuffer } from './as-buffer';

export async function encodePng(picture: Picture): Promise<Buffer> {
  return (await loadPngEncoder())(picture);
}

export async function loadPngEncoder(): Promise<(picture: Picture) => Buffer> {
  const { PNG } = await import('pngjs');
  return ({ width, height, rgba }) => {
    const png = Object.assign(new PNG(), { width, height, data: asBuffer(rgba) });
    // Trying every filter on each row takes several times as long, and gains little on a kernel's screen.
    return PNG.sync.write(png, { filterType: 0, deflateLevel: 3, deflateStrategy: 0 });
  };
}
