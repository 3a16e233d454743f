import { button, element, withAttributes, withStyle } from '../common/dom';
import type { Patch, TextScreen, Timeline } from './model';

/** The colours with which a VGA starts. */
const PALETTE = '000 00a 0a0 0aa a00 a0a a50 aaa 555 55f 5f5 5ff f55 f5f ff5 fff'.split(' ');

/** One of a timeline's screens, by its place. */
export function screenView({ screens, rows }: Timeline, index: number): HTMLElement {
  const screen = screens[index];
  if ('rows' in screen) return textView(screen, rows);
  const upTo = screens.slice(0, index + 1).filter((one) => 'png' in one);
  const view = pictureView(upTo.slice(upTo.findLastIndex(({ isWhole }) => isWhole)));
  view.classList.toggle('blank', screen.isBlank);
  return view;
}

function textView(screen: TextScreen, rows: Timeline['rows']): HTMLElement {
  const spanOf = ([attribute, text]: [number, string]) =>
    withStyle(element('span', text), {
      color: `#${PALETTE[attribute & 15]}`,
      background: `#${PALETTE[(attribute >> 4) & 7]}`,
    });
  const columns = rows[screen.rows[0]].reduce((sum, [, text]) => sum + text.length, 0);
  const lines = screen.rows.map((row) => element('div', rows[row].map(spanOf)));
  return zoomable(withStyle(element('pre', lines), { '--columns': String(columns) }));
}

export function pngView(png: string): HTMLElement {
  return zoomable(withAttributes(imageOf(png), { alt: 'The screen' }));
}

/** The whole one comes first. */
function pictureView(patches: Patch[]): HTMLElement {
  const [{ width, height }] = patches;
  const canvas = withAttributes(element('canvas'), { width, height, role: 'img', 'aria-label': 'The screen' });
  const images = patches.map(({ png }) => imageOf(png));
  void Promise.all(images.map((image) => image.decode())).then(() =>
    images.forEach((image, index) => canvas.getContext('2d')?.drawImage(image, 0, patches[index].top)),
  );
  return zoomable(canvas);
}

function imageOf(png: string): HTMLImageElement {
  return withAttributes(element('img'), { src: `data:image/png;base64,${png}` });
}

/** It fills the window when it is pressed, until that is done again or Escape is. */
function zoomable(content: HTMLElement): HTMLElement {
  const made = button(content, () => made.classList.toggle('enlarged'), 'screen');
  made.onblur = () => made.classList.remove('enlarged');
  made.onkeydown = ({ key }) => key !== 'Escape' || void made.classList.remove('enlarged');
  return withAttributes(made, { title: 'Enlarge or shrink' });
}
