import { createHash } from 'node:crypto';
import type { PageMessage } from './viewer';

const style = `
  body { margin: 0; height: 100vh; display: flex; flex-direction: column; align-items: center; justify-content: center;
         background: #181818; color: #bbb; font: 14px system-ui, sans-serif; }
  canvas { max-width: 100vw; max-height: calc(100vh - 4em); background: black; outline: 1px solid #444; }
  p { margin: 1em 1em 0; }`;
const script = `(${runPage})()`;

export const pageHtml = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>osdev</title>
<style>${style}</style>
<canvas aria-label="The machine's screen"></canvas>
<p role="status">Keys go to the machine. Click the screen to give it the mouse; Escape takes that back.</p>
<script>${script}</script>
`;

const source = (text: string) => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;

export const pageHeaders = {
  'content-type': 'text/html; charset=utf-8',
  'content-security-policy': `default-src 'none'; script-src ${source(script)}; style-src ${source(style)}; connect-src 'self'; frame-ancestors 'none'`,
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-store',
};

/** It is sent to the browser as text, so it can use nothing else of this file. */
function runPage(): void {
  const [canvas] = document.getElementsByTagName('canvas');
  const [status] = document.getElementsByTagName('p');
  const socket = new WebSocket(location.href.replace(/^http/, 'ws').replace(/#.*/, ''));
  const send = (message: PageMessage) => socket.readyState === WebSocket.OPEN && socket.send(JSON.stringify(message));
  let verdict = 'The machine is gone.';

  socket.binaryType = 'arraybuffer';
  socket.onmessage = ({ data }: MessageEvent<ArrayBuffer | string>) => {
    if (typeof data === 'string') return void (verdict = data);
    const header = new Uint32Array(data, 0, 3);
    const [width, height, top] = header;
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    canvas.getContext('2d')?.putImageData(new ImageData(new Uint8ClampedArray(data, header.byteLength), width), 0, top);
    send({ kind: 'drawn' });
  };
  socket.onclose = () => {
    status.textContent = verdict;
    window.onkeydown = window.onkeyup = canvas.onmousedown = null;
    document.exitPointerLock();
  };

  const held = new Set<string>();
  const key = (code: string, isDown: boolean) => {
    held[isDown ? 'add' : 'delete'](code);
    send({ kind: 'key', code, isDown });
  };
  window.onkeydown = window.onkeyup = (event) => {
    event.preventDefault();
    key(event.code, event.type === 'keydown');
  };
  // The release of Alt in Alt-Tab goes to another window.
  window.onblur = () => held.forEach((code) => key(code, false));

  // The browser numbers the buttons as a PS/2 mouse does.
  const sendButtons = ({ buttons }: MouseEvent) => send({ kind: 'buttons', held: buttons & 7 });
  canvas.onmousedown = (event) => {
    event.preventDefault();
    // A browser may refuse, and the mouse then works as far as the edge of the screen.
    if (!document.pointerLockElement) Promise.resolve(canvas.requestPointerLock()).catch(() => {});
    sendButtons(event);
  };
  window.onmouseup = sendButtons;
  canvas.oncontextmenu = () => false;
  // A tablet wants to know where the pointer is, which the browser stops telling once it is locked.
  const to = { x: 0, y: 0 };
  const within = (part: number) => Math.max(0, Math.min(1, part || 0));
  canvas.onmousemove = ({ movementX, movementY, offsetX, offsetY }) => {
    const isLocked = document.pointerLockElement;
    to.x = within(isLocked ? to.x + movementX / canvas.clientWidth : offsetX / canvas.clientWidth);
    to.y = within(isLocked ? to.y + movementY / canvas.clientHeight : offsetY / canvas.clientHeight);
    send({ kind: 'motion', x: Math.round(movementX), y: Math.round(movementY), wheel: 0, to });
  };
  canvas.onwheel = (event) => {
    event.preventDefault();
    send({ kind: 'motion', x: 0, y: 0, wheel: Math.sign(event.deltaY), to });
  };
}
