import { element, fill } from '../common/dom';
import { viewBrowser } from '../common/views';
import type { Connection } from './connection';
import type { Status } from './protocol';

const REFRESH_MILLISECONDS = 1000;

/** The views of the machine. While it runs they follow it, unless some of their text is selected. */
export function insidePanel(connection: Connection) {
  const root = element('section.inside');
  root.hidden = true;
  let browser: ReturnType<typeof viewBrowser> | undefined;
  let status: Status | undefined;
  let shape = '';
  const refresh = () => {
    const inside = status?.inside;
    if (root.hidden || !inside) return;
    if (shape === JSON.stringify(inside)) return void browser?.refresh();
    shape = JSON.stringify(inside);
    browser = viewBrowser({
      kinds: inside.kinds,
      takesAddresses: true,
      processors: Array.from({ length: inside.processors }, (_, number) => number),
      load: ({ name, title }, processor, address) =>
        connection.ask('view', { name, processor, address }).catch(({ message }: Error) => ({
          name,
          title,
          sections: [{ title, problem: message, columns: [], rows: [] }],
        })),
    });
    fill(root, browser.root);
  };
  setInterval(() => {
    if (status?.phase === 'running' && !document.hidden && getSelection()?.isCollapsed !== false) refresh();
  }, REFRESH_MILLISECONDS);
  return {
    root,
    /** Without a status, what is shown stays. */
    follow(next: Status | undefined): void {
      status = next;
      refresh();
    },
    toggle(): void {
      root.hidden = !root.hidden;
      refresh();
    },
  };
}
