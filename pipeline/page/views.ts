import type { ReportedFinding } from '../../emulator';
import { viewOf, VIEWS, type ViewSection } from '../../emulator/inspect/views/views';
import type { Inside } from '../../pages/report/model';
import type { Gathering } from './gathering';

const MOST = { processors: 4, rows: 600 };

/** Each view of the machine as the run has left it. */
export function viewsOf(
  { machine, scene: { processors, symbols } }: Gathering,
  findings: readonly ReportedFinding[],
): Pick<Inside, 'views' | 'omissions'> {
  const numbers = processors.slice(0, MOST.processors).map(({ cpu }) => cpu.apic.id);
  const views = VIEWS.flatMap((kind) =>
    numbers.slice(0, kind.isPerProcessor ? undefined : 1).map((processor) => {
      const view = viewOf(machine, kind.name, { processor, symbols, findings });
      return { kind, processor, view: { ...view, sections: view.sections.map(shortened) } };
    }),
  );
  const lacksSome = processors.length > numbers.length;
  return { views, omissions: lacksSome ? [`Only ${numbers.length} of the processors have views of their own.`] : [] };
}

function shortened(section: ViewSection): ViewSection {
  const { rows, note } = section;
  if (rows.length <= MOST.rows) return section;
  const kept = rows.filter(({ problem }, index) => index < MOST.rows || problem).slice(0, 2 * MOST.rows);
  return { ...section, rows: kept, note: [note, `${kept.length} of ${rows.length} rows`].filter(Boolean).join(', ') };
}
