import { FitAddon } from '@xterm/addon-fit';
import { Terminal } from '@xterm/xterm';
import type { Connection } from './connection';
import { routeInlineStyles } from './inline-styles';
import { isLeaving, isPaste } from './shortcuts';

/** Makes `holder`, which is in the document, the other end of the serial line. */
export function serialTerminal(holder: HTMLElement, connection: Connection) {
  routeInlineStyles();
  const { fontFamily, color, backgroundColor } = getComputedStyle(holder);
  const terminal = new Terminal({
    fontFamily,
    fontSize: 13,
    lineHeight: 1.15,
    scrollback: 10_000,
    // Most kernels end a line without a carriage return, which the host's terminal adds too.
    convertEol: true,
    theme: { foreground: color, background: backgroundColor, cursor: color, selectionBackground: '#79b0ff55' },
    // A guest's text stays text.
    linkHandler: { activate() {} },
  });
  const fit = new FitAddon();
  terminal.loadAddon(fit);
  terminal.open(holder);
  new ResizeObserver(() => fit.fit()).observe(holder);

  // The terminal that osdev runs in answers the guest's questions, such as where the cursor is. One answer is enough.
  for (const final of ['c', 'n']) {
    for (const prefix of [undefined, '?', '>']) terminal.parser.registerCsiHandler({ prefix, final }, () => true);
  }
  terminal.onData((text) => connection.sendText('serial', text));
  terminal.attachCustomKeyEventHandler((event) => {
    const isCopy = event.ctrlKey && event.code === 'KeyC' && terminal.hasSelection();
    return !isPaste(event) && !isLeaving(event) && !isCopy;
  });
  return {
    focus: () => terminal.focus(),
    write: (bytes: Uint8Array) => terminal.write(bytes, () => connection.send({ kind: 'written' })),
    /** In its turn, after what is still to be written. CAN ends a sequence that the last guest has left open. */
    clear: () => terminal.write('\x18\x1bc'),
  };
}
