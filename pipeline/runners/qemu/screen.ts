import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Picture } from '../../../formats/picture';
import type { RunEnd } from '../runner';
import type { Qmp } from './qmp';

/** VGA mode 3, whose cells are a character and an attribute. */
const textMode = { width: 720, height: 400, columns: 80, rows: 25, address: 0xb8000 };

export async function takeScreen(qmp: Qmp, folder: string): Promise<Pick<RunEnd, 'screen' | 'screenText'>> {
  const filename = join(folder, 'screen');
  await qmp.execute('screendump', { filename });
  const screen = decodePpm(readFileSync(filename));
  if (screen?.width !== textMode.width || screen.height !== textMode.height) return { screen };

  await qmp.execute('pmemsave', { val: textMode.address, size: textMode.columns * textMode.rows * 2, filename });
  return { screen, screenText: textOfCells(readFileSync(filename)) };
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

function textOfCells(cells: Buffer): string {
  const characters = Buffer.from(cells.filter((_, index) => index % 2 === 0)).toString('latin1');
  const rows = characters.replace(/[^ -~]/g, ' ').match(new RegExp(`.{${textMode.columns}}`, 'g')) ?? [];
  return rows
    .map((row) => row.trimEnd())
    .join('\n')
    .trimEnd();
}
