import { element, withAttributes } from './dom';

export interface ListBox {
  readonly root: HTMLElement;
  /** Scrolls only the list, and not the page. */
  choose(index: number, isCentred?: boolean): void;
}

const PAGE = 15;
let lists = 0;

/** Rows of which one is chosen, by a click or by keys. It is one stop for the Tab key, and skips rows that are hidden. */
export function listBox(label: string, rows: readonly HTMLElement[], onChoice: (index: number) => void): ListBox {
  const root = withAttributes(element('div.list-box', rows), { role: 'listbox', 'aria-label': label, tabindex: 0 });
  const id = `choice-${lists++}`;
  let chosen = -1;
  const choose = (index: number, isCentred = false) => {
    if (rows[chosen]) withAttributes(rows[chosen], { 'aria-selected': false, id: undefined });
    const row = withAttributes(rows[(chosen = index)], { 'aria-selected': true, id: `${id}-${index}` });
    root.setAttribute('aria-activedescendant', row.id);
    onChoice(index);
    if (!root.isConnected) return;
    const [top, room] = [row.offsetTop, root.clientHeight - row.offsetHeight];
    root.scrollTop = isCentred ? top - room / 2 : Math.min(top, Math.max(top - room, root.scrollTop));
  };
  rows.forEach((row, index) => (withAttributes(row, { role: 'option' }).onclick = () => choose(index)));
  root.onkeydown = (event) => {
    const moves: Partial<Record<string, number>> = {
      ArrowUp: -1,
      ArrowDown: 1,
      PageUp: -PAGE,
      PageDown: PAGE,
      Home: -Infinity,
      End: Infinity,
    };
    const move = moves[event.key];
    if (move === undefined) return;
    event.preventDefault();
    const ahead = rows.flatMap((row, index) => (!row.hidden && (index - chosen) * move > 0 ? index : []));
    const goal = (move < 0 ? ahead.reverse() : ahead).slice(0, Math.abs(move)).at(-1);
    if (goal !== undefined) choose(goal);
  };
  return { root, choose };
}
