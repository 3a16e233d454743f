import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { TextScreen } from '../../../emulator';
import type { Picture } from '../../../formats/picture';
import type { RunEnd } from '../runner';
import type { Qmp } from './qmp';

/** VGA mode 3, whose cells are a character and an attribute. */
const textMode = { width: 720, height: 400, columns: 80, rows: 25, address: 0xb8000 };

export async function takeScreen(qmp: Qmp, folder: string): Promise<Pick<RunEnd, 'screen' | 'screenText'>> {
  const filename = join(folder, 'screen');
  const screen = await takePicture(qmp, filename);
  const text = await takeCells(qmp, filename, screen);
  return text ? { screen, screenText: textOfCells(text.cells) } : { screen };
}

/** QEMU hands it over in a file. */
export async function takePicture(qmp: Qmp, filename: string): Promise<Picture | undefined> {
  await qmp.execute('screendump', { filename });
  return decodePpm(readFileSync(filename));
}

/** Only the picture's size tells a text mode. */
export async function takeCells(
  qmp: Qmp,
  filename: string,
  picture?: Pick<Picture, 'width' | 'height'>,
): Promise<TextScreen | undefined> {
  const { width, height, columns, rows, address } = textMode;
  if (picture?.width !== width || picture.height !== height) return undefined;
  await qmp.execute('pmemsave', { val: address, size: columns * rows * 2, filename });
  return { columns, cells: readFileSync(filename) };
}

/** What the text mode's memory holds, without the cost of a picture. In a graphics mode it means nothing. */
export async function glanceAtText(qmp: Qmp, folder: string): Promise<string> {
  const text = await takeCells(qmp, join(folder, 'glance'), textMode);
  return text ? textOfCells(text.cells) : '';
}

function decodePpm(file: Buffer): Picture | undefined {
  const header = /^P6\s(\d+)\s(\d+)\s255\s/.exec(file.toString('latin1', 0, 32));
  if (!header) return undefined;
  const [width, height] = [Number(header[1]), Number(header[2])];
  const rgba = new Uint8Array(width * height * 4).fill(0xff);
  for (let from = header[0].length, to = 0; to < rgba.length; from += 3, to += 4) {
    rgba[to] = file[from];
    rgba[to + 1] = file[from + 1];
    rgba[to + 2] = file[from + 2];
  }
  return { width, height, rgba };
}

function textOfCells(cells: Uint8Array): string {
  const characters = Buffer.from(cells.filter((_, index) => index % 2 === 0)).toString('latin1');
  const rows = characters.replace(/[^ -~]/g, ' ').match(new RegExp(`.{${textMode.columns}}`, 'g')) ?? [];
  return rows
    .map((row) => row.trimEnd())
    .join('\n')
    .trimEnd();
}
