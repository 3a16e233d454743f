import type { ViewKind } from '../../emulator/inspect/views/views';
import { coverageView } from '../common/coverage';
import { badge, element } from '../common/dom';
import { verdictHeader } from '../common/parts';
import { type Tab, tabs } from '../common/tabs';
import { problemsIn, viewBrowser } from '../common/views';
import { flameView } from './flame';
import { run } from './run';
import { summaryView } from './summary';
import { timelineView } from './timeline';
import { trailView } from './trail';

const { title, passed, outcome, summary, facts, timeline, trail, views, profile, coverage } = run;
const logName = timeline ? 'Timeline' : 'Serial output';

function problemMark(among: typeof views) {
  const count = among.reduce((sum, { view }) => sum + problemsIn(view), 0);
  return count > 0 && badge(String(count), 'bad');
}

function machineView(): HTMLElement {
  const ofKind = ({ name }: ViewKind) => views.filter(({ kind }) => kind.name === name);
  return viewBrowser({
    kinds: [...new Map(views.map(({ kind }) => [kind.name, kind])).values()],
    processors: [...new Set(views.map(({ processor }) => processor))],
    load: (kind, processor) => (ofKind(kind).find((one) => one.processor === processor) ?? ofKind(kind)[0]).view,
    markOf: (kind) => problemMark(ofKind(kind)),
  }).root;
}

const parts: (Tab | false | undefined)[] = [
  { name: 'Summary', render: () => summaryView(() => showLog()) },
  { name: logName, render: timelineView },
  trail && { name: 'Last steps', render: () => trailView(trail) },
  views.length > 0 && { name: 'Machine', mark: problemMark(views), render: machineView },
  profile && { name: 'Profile', render: () => flameView(profile) },
  coverage && { name: 'Coverage', render: () => coverageView(coverage) },
];
const shown = parts.filter((part): part is Tab => Boolean(part));
const anchorOf = (name: string) => `#${name.toLowerCase().replace(' ', '-')}`;
const { list, panel, choose } = tabs('Parts of the run', shown, {
  onChoice: (name) => (location.hash || name !== 'Summary') && history.replaceState(null, '', anchorOf(name)),
});
const followAddress = () => choose(shown.find(({ name }) => anchorOf(name) === location.hash)?.name);

function showLog(): void {
  choose(logName);
  panel.querySelector<HTMLElement>('.log-card .list-box')?.focus();
}

const factItems = [['Outcome', outcome], ...facts].map(([label, value]) =>
  element('div', element('dt.faint', label), element('dd', value)),
);
document.body.append(
  verdictHeader(passed, title, element('p', summary), element('dl.facts', factItems)),
  element('nav', list),
  element('main', panel),
);
followAddress();
window.onhashchange = followAddress;
