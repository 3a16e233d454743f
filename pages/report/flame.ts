import { button, type Content, element, fill, searchField, withAttributes, withStyle } from '../common/dom';
import { card } from '../common/parts';
import type { ProfileNode } from './model';

/** Of the width. A zoom shows what is narrower. */
const NARROWEST = 0.002;
const BUSIEST = 15;

/** Callers above their callees, each as wide as its part of the instructions. Choosing one zooms to it. */
export function flameView(root: ProfileNode): Content {
  const graph = element('div.flame');
  const shareOf = (weight: number) => `${((100 * weight) / Math.max(1, root.weight)).toFixed(1)}%`;
  let [path, sought] = [[root], ''];
  const bar = (ancestry: ProfileNode[], left: number, width: number) => {
    const { name, place, weight } = ancestry[ancestry.length - 1];
    const zoom = () => {
      path = ancestry;
      draw();
      graph.querySelectorAll('button')[path.length - 1].focus();
    };
    const made = button(name, zoom, sought && !name.toLowerCase().includes(sought) ? 'dimmed' : '');
    const title = [name, place, shareOf(weight)].filter(Boolean).join(', ');
    return withStyle(withAttributes(made, { title }), {
      left: `${100 * left}%`,
      width: `${100 * width}%`,
      '--row': String(ancestry.length - 1),
      '--hue': String(hueOf(name)),
    });
  };
  const draw = () => {
    const bars = path.map((_, depth) => bar(path.slice(0, depth + 1), 0, 1));
    const whole = path[path.length - 1].weight;
    let rows = path.length;
    const addCallees = (ancestry: ProfileNode[], left: number) => {
      for (const child of ancestry[ancestry.length - 1].children) {
        const width = child.weight / whole;
        if (width < NARROWEST) break;
        rows = Math.max(rows, ancestry.length + 1);
        bars.push(bar([...ancestry, child], left, width));
        addCallees([...ancestry, child], left);
        left += width;
      }
    };
    addCallees(path, 0);
    withStyle(fill(graph, bars), { '--rows': String(rows) });
  };
  draw();
  const search = searchField('Find a function', (text) => {
    sought = text;
    draw();
  });
  const rows = busiestIn(root).map(([name, weight]) =>
    element('tr', element('td.share', shareOf(weight)), element('td', name)),
  );
  return element(
    'div.stack',
    card('Flame graph', [element('span.faint', 'By instructions. Choose a function to zoom'), search], graph),
    card(
      'Busiest functions',
      element('span.faint', 'without their callees'),
      element('table.mono', element('tbody', rows)),
    ),
  );
}

function busiestIn(root: ProfileNode): [name: string, weight: number][] {
  const own = new Map<string, number>();
  const visit = ({ name, weight, children }: ProfileNode) => {
    own.set(name, (own.get(name) ?? 0) + children.reduce((left, child) => left - child.weight, weight));
    children.forEach(visit);
  };
  root.children.forEach(visit);
  return [...own]
    .filter(([, weight]) => weight > 0)
    .sort(([, one], [, other]) => other - one)
    .slice(0, BUSIEST);
}

/** Warm, and the same wherever a function stands. */
function hueOf(name: string): number {
  return 10 + [...name].reduce((hash, character) => (31 * hash + character.charCodeAt(0)) % 41, 0);
}
