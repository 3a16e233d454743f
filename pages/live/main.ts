import { dataOfPage } from '../common/data';
import { button, element, fill, withAttributes } from '../common/dom';
import { Connection } from './connection';
import { insidePanel } from './inside';
import { messagesOf, stateOf } from './messages';
import type { LiveData, Order, Status } from './protocol';
import { openSaveDialog } from './save-dialog';
import { machineScreen } from './screen';
import { serialTerminal } from './serial';
import { isLeaving } from './shortcuts';
import { findWayBack } from './way-back';

let status: Status = { boot: 0, phase: 'none', remarks: [] };
let isConnected = true;

const connection: Connection = new Connection({
  onStatus(next) {
    if (next.boot !== status.boot) serial.clear();
    status = next;
    inside.follow(status);
    render();
  },
  onPicture: (message) => screen.draw(message),
  onSerial: (bytes) => serial.write(bytes),
  onClose() {
    isConnected = false;
    inside.follow(undefined);
    document.exitPointerLock();
    render();
    void findWayBack((dataOfPage() as LiveData).returnKey);
  },
});

const screen = machineScreen(connection);
const inside = insidePanel(connection);
const [title, messages, terminalHolder] = [element('h1'), element('div.stack'), element('div.terminal-holder')];
const state = withAttributes(element('p.state'), { role: 'status' });

/** Where the keys went last. It outlasts a reload, as when the tab has found its way back. */
const focusConsole = () => (sessionStorage.getItem('keys') === 'serial' ? serial : screen.canvas).focus();
screen.canvas.onfocus = () => sessionStorage.setItem('keys', 'screen');
terminalHolder.addEventListener('focusin', () => sessionStorage.setItem('keys', 'serial'));

function order(order: Order): void {
  connection.send({ kind: 'order', order });
  focusConsole();
}

const buttons = {
  replay: button('', () => order('stop-replay')),
  pause: button('Pause', () => order(status.phase === 'paused' ? 'resume' : 'pause')),
  restart: button('Restart', () => order('restart')),
  inside: button('Look inside', () => {
    inside.toggle();
    render();
  }),
  gdb: button('Attach GDB', () => order('gdb')),
  save: button('Save as test', () => openSaveDialog(connection, focusConsole)),
};

function render(): void {
  const { phase, gdb, replay } = status;
  const isAlive = phase === 'running' || phase === 'paused';
  const offer = (one: HTMLButtonElement, exists: unknown, works = true) =>
    Object.assign(one, { hidden: !exists, disabled: !works || !isConnected });
  offer(fill(buttons.replay, `Stop replaying ${replay}`), replay);
  offer(
    fill(buttons.pause, phase === 'paused' ? 'Resume' : 'Pause'),
    true,
    isAlive && !(typeof gdb === 'object' && gdb.isAttached),
  );
  offer(buttons.restart, status.canRestart, phase !== 'none');
  offer(withAttributes(buttons.inside, { 'aria-pressed': !inside.root.hidden }), status.inside);
  offer(buttons.gdb, gdb, isAlive && gdb === 'possible');
  offer(buttons.save, status.canSave, isAlive || phase === 'ended');
  document.title = status.title ? `${status.title} · osdev` : 'osdev';
  document.body.classList.toggle('gone', !isConnected);
  fill(title, status.title ?? 'osdev');
  fill(state, stateOf(status, isConnected));
  const cards = messagesOf(status);
  fill(messages, cards).hidden = cards.length === 0;
  drawer.hidden = messages.hidden && inside.root.hidden;
}

function consoleCard(name: string, hint: string, body: HTMLElement, focus: () => void): HTMLElement {
  const widen = (isWide: boolean) => {
    sessionStorage.setItem(name, isWide ? 'wide' : '');
    card.classList.toggle('wide', isWide);
    withAttributes(wide, { 'aria-pressed': isWide });
  };
  const wide = button('Wide', () => widen(!card.classList.contains('wide')));
  const keys = element('span.badge.info.keys', 'Keys go here');
  const header = element('header', element('h2', name), element('p.faint', hint), keys, wide);
  const card = element('section.card.console', header, body);
  card.onclick = focus;
  widen(sessionStorage.getItem(name) === 'wide');
  return card;
}

const drawer = element('div.drawer.stack', messages, inside.root);
fill(
  document.body.appendChild(element('div.live')),
  element('header.bar', title, state, element('nav', Object.values(buttons))),
  element(
    'main',
    consoleCard(
      'Screen',
      'A click gives the machine the mouse, and Escape takes it back.',
      element('div.glass', screen.canvas),
      () => screen.canvas.focus(),
    ),
    consoleCard('Serial', 'Shift+Escape leads to the buttons.', element('div.glass', terminalHolder), () =>
      serial.focus(),
    ),
  ),
  drawer,
);
const serial = serialTerminal(terminalHolder, connection);
addEventListener('keydown', (event) => {
  if (isLeaving(event)) document.querySelector<HTMLElement>('nav > :enabled:not([hidden])')?.focus();
});
render();
focusConsole();
