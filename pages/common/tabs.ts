import { button, type Content, element, fill, withAttributes } from './dom';

export interface Tab {
  readonly name: string;
  /** Stands after the name. */
  readonly mark?: Content;
  /** Is called when the tab is first chosen. */
  render(): Content;
}

export interface Tabs {
  readonly list: HTMLElement;
  readonly panel: HTMLElement;
  /** With a name that no tab has, the first. */
  choose(name?: string): void;
}

interface Options {
  readonly isVertical?: boolean;
  onChoice?(name: string): void;
}

/** As WAI-ARIA's pattern has it: the list is one stop for the Tab key, and the arrows move within it. */
export function tabs(label: string, all: readonly Tab[], { isVertical, onChoice }: Options = {}): Tabs {
  const panel = element('div.panel');
  const pages: HTMLElement[] = [];
  let chosen = 0;
  const show = (index: number) => {
    const { name, render } = all[(chosen = index)];
    buttons.forEach((one, at) =>
      withAttributes(one, { 'aria-selected': at === index, tabindex: at === index ? 0 : -1 }),
    );
    // A page that stays in the document keeps its place when it is hidden.
    for (const page of panel.children) page.toggleAttribute('hidden', page !== pages[index]);
    if (!pages[index]) {
      panel.append((pages[index] = withAttributes(element('div'), { role: 'tabpanel', 'aria-label': name })));
      fill(pages[index], render());
    }
    onChoice?.(name);
  };
  const buttons = all.map(({ name, mark }, index) =>
    withAttributes(
      button([element('span', name), mark], () => show(index)),
      { role: 'tab' },
    ),
  );
  const orientation = isVertical ? 'vertical' : 'horizontal';
  const list = withAttributes(element(`div.tabs.${orientation}`, buttons), {
    role: 'tablist',
    'aria-label': label,
    'aria-orientation': orientation,
  });
  list.onkeydown = (event) => {
    const [back, on] = isVertical ? ['ArrowUp', 'ArrowDown'] : ['ArrowLeft', 'ArrowRight'];
    const goals: Partial<Record<string, number>> = { [back]: chosen - 1, [on]: chosen + 1, Home: 0, End: -1 };
    const goal = goals[event.key];
    if (goal === undefined || event.altKey) return;
    event.preventDefault();
    show((goal + all.length) % all.length);
    buttons[chosen].focus();
  };
  const indexOf = (name?: string) => all.findIndex((tab) => tab.name === name);
  return { list, panel, choose: (name) => all.length > 0 && show(Math.max(0, indexOf(name))) };
}
