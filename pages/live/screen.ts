import { element, withAttributes } from '../common/dom';
import type { Connection } from './connection';
import { isLeaving, isPaste } from './shortcuts';

/** The machine's screen, which is its keyboard and its mouse too. */
export function machineScreen(connection: Connection) {
  const canvas = withAttributes(element('canvas'), { tabindex: 0, 'aria-label': "The machine's screen" });
  const releaseKeys = passKeys(canvas, connection);
  passMouse(canvas, connection);
  document.addEventListener('paste', (event) => {
    if (!hasKeys(canvas)) return;
    releaseKeys();
    connection.sendText('paste', event.clipboardData?.getData('text/plain').replace(/\r\n?/g, '\n') ?? '');
  });
  return {
    canvas,
    draw(message: ArrayBuffer): void {
      const header = new Uint32Array(message, 0, 3);
      const [width, height, top] = header;
      if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
      const rows = new ImageData(new Uint8ClampedArray(message, header.byteLength), width);
      canvas.getContext('2d')?.putImageData(rows, 0, top);
      connection.send({ kind: 'drawn' });
    },
  };
}

function hasKeys(canvas: HTMLCanvasElement): boolean {
  return document.activeElement === canvas;
}

/** Returns a function that lets go of all keys. */
function passKeys(canvas: HTMLCanvasElement, connection: Connection): () => void {
  const held = new Set<string>();
  const key = (code: string, isDown: boolean) => {
    held[isDown ? 'add' : 'delete'](code);
    connection.send({ kind: 'key', code, isDown });
  };
  canvas.onkeydown = (event) => {
    if (isPaste(event) || isLeaving(event)) return;
    event.preventDefault();
    key(event.code, true);
  };
  canvas.onkeyup = (event) => {
    event.preventDefault();
    if (held.has(event.code)) key(event.code, false);
  };
  // The release of Alt in Alt-Tab goes to another window.
  return (canvas.onblur = () => held.forEach((code) => key(code, false)));
}

function passMouse(canvas: HTMLCanvasElement, connection: Connection): void {
  let held = 0;
  // The browser numbers the buttons as a PS/2 mouse does.
  const sendButtons = ({ buttons }: MouseEvent) => connection.send({ kind: 'buttons', held: (held = buttons & 7) });
  canvas.onmousedown = (event) => {
    event.preventDefault();
    canvas.focus();
    // A browser may refuse, and the mouse then works as far as the edge of the screen.
    if (!document.pointerLockElement) Promise.resolve(canvas.requestPointerLock()).catch(() => {});
    sendButtons(event);
  };
  addEventListener('mouseup', (event) => held && sendButtons(event));
  canvas.oncontextmenu = () => false;
  // A tablet wants to know where the pointer is, which the browser stops telling once it is locked.
  const to = { x: 0, y: 0 };
  const within = (part: number) => Math.max(0, Math.min(1, part || 0));
  canvas.onmousemove = ({ movementX, movementY, offsetX, offsetY }) => {
    const isLocked = document.pointerLockElement;
    to.x = within(isLocked ? to.x + movementX / canvas.clientWidth : offsetX / canvas.clientWidth);
    to.y = within(isLocked ? to.y + movementY / canvas.clientHeight : offsetY / canvas.clientHeight);
    connection.send({ kind: 'motion', x: Math.round(movementX), y: Math.round(movementY), wheel: 0, to });
  };
  canvas.onwheel = (event) => {
    event.preventDefault();
    connection.send({ kind: 'motion', x: 0, y: 0, wheel: Math.sign(event.deltaY), to });
  };
}
