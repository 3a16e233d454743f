import type { View, ViewKind, ViewSection } from '../../emulator/inspect/views/views';
import { type Content, element, fill, searchField, withAttributes } from './dom';
import { tabs } from './tabs';

export interface ViewSource {
  readonly kinds: readonly ViewKind[];
  /** By their numbers, the one to start with first. */
  readonly processors: readonly number[];
  load(kind: ViewKind, processor: number, address: string): View | Promise<View>;
  /** Whether `load` can walk any address. */
  readonly takesAddresses?: boolean;
  /** Stands after a view's title in the list. */
  markOf?(kind: ViewKind): Content;
}

/** The list of a machine's views, beside the chosen one. `refresh` loads that again. */
export function viewBrowser({ kinds, processors, load, markOf, takesAddresses }: ViewSource) {
  const bodies = kinds.map(() => element('div.stack'));
  let [index, processor, filter, requests] = [0, processors[0], '', 0];
  const refresh = async () => {
    const [request, kind, body] = [++requests, kinds[index], bodies[index]];
    address.hidden = !takesAddresses || !kind.takesAddress;
    chooser.hidden = !kind.isPerProcessor || processors.length < 2;
    fill(
      summary,
      kind.summary.replace(/^./, (first) => first.toUpperCase()),
    );
    const view = await load(kind, processor, address.hidden ? '' : address.value.trim());
    if (request === requests) fill(body, renderView(view, filter));
  };
  const address = searchField('Address or symbol', () => void refresh());
  const summary = element('p.faint');
  const chooser = processorChooser(processors, (chosen) => {
    processor = chosen;
    void refresh();
  });
  const search = searchField('Filter rows', (text) => {
    filter = text;
    void refresh();
  });
  const { list, panel, choose } = tabs(
    'Views',
    kinds.map((kind, at) => ({ name: kind.title, mark: markOf?.(kind), render: () => bodies[at] })),
    {
      isVertical: true,
      onChoice(title) {
        index = kinds.findIndex((kind) => kind.title === title);
        void refresh();
      },
    },
  );
  choose();
  const root = element(
    'div.views',
    list,
    element('div.stack', element('div.toolbar', summary, address, chooser, search), panel),
  );
  return { root, refresh };
}

export function processorChooser(processors: readonly number[], onChoice: (processor: number) => void) {
  const sorted = processors.toSorted((one, other) => one - other);
  const options = sorted.map((number) => element('option', `Processor ${number}`));
  const select = withAttributes(element('select', options), { 'aria-label': 'Processor' });
  select.selectedIndex = sorted.indexOf(processors[0]);
  select.onchange = () => onChoice(sorted[select.selectedIndex]);
  select.hidden = processors.length < 2;
  return select;
}

/** Only the rows that hold `filter`, which is in lower case. */
export function renderView({ sections }: View, filter = ''): HTMLElement[] {
  return sections.map((section) => renderSection(section, filter));
}

export function problemsIn({ sections }: View): number {
  return sections.flatMap((section) => [section, ...section.rows]).filter(({ problem }) => problem).length;
}

function renderSection({ title, note, problem, columns, rows }: ViewSection, filter: string): HTMLElement {
  const shown = rows.filter((row) => [...row.cells, row.problem].join(' ').toLowerCase().includes(filter));
  const body = shown.map(({ cells, problem }) => [
    element(
      problem ? 'tr.bad' : 'tr',
      cells.map((cell) => element(cell.length > 32 ? 'td.long' : 'td', cell)),
    ),
    problem && element('tr.bad.problem', withAttributes(element('td', problem), { colspan: columns.length })),
  ]);
  const heads = columns.map((column) => element('th', column));
  const table = element('table.mono', element('thead', element('tr', heads)), element('tbody', body));
  return element(
    'section.card.view',
    element('header', element('h2', title), note && element('p.faint', note)),
    problem && element('p.note.bad', problem),
    shown.length > 0 ? element('div.scrolls', table) : rows.length > 0 && element('p.padded.faint', 'No row matches.'),
  );
}
