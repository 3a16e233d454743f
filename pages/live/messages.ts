import { badge, type Content, element } from '../common/dom';
import type { Status } from './protocol';

/** The badge and the sentence that say how the machine is. */
export function stateOf({ phase, verdict, build, gdb }: Status, isConnected: boolean): Content {
  const say = (label: string, tone: string, text?: string) => [badge(label, tone), ' ', element('span', text)];
  const ending = verdict && `${verdict.outcome}: ${verdict.summary}`;
  if (!isConnected)
    return say(
      'Disconnected',
      '',
      `${ending ?? 'osdev has ended.'} Start it again with --port ${location.port || 80}, and this tab comes back.`,
    );
  if (build?.isBusy) return say('Building', 'info');
  if (build?.error)
    return say(
      'Build failed',
      'bad',
      phase === 'running' || phase === 'paused' ? 'The last machine is still there.' : '',
    );
  if (verdict) return verdict.passed ? say('Passed', 'good', ending) : say('Failed', 'bad', ending);
  if (typeof gdb === 'object' && gdb.isAttached) return say('In GDB', 'warn', 'GDB decides when the machine runs.');
  if (phase === 'paused') return say('Paused', 'warn');
  return phase === 'running' ? say('Running', 'good') : say(phase === 'ended' ? 'Ended' : 'Starting', 'info');
}

/** A card for each thing that the user should read. */
export function messagesOf({ build, verdict, gdb, remarks }: Status): HTMLElement[] {
  const card = (tone: string, title: string, lead: Content, text?: string) =>
    withText(
      element(`section.card.message.${tone}`, element('header', element('h2.toned', title), element('p', lead))),
      text,
    );
  const output = build?.output.trim();
  const [firstLine, ...moreLines] = build?.error?.split('\n') ?? [];
  return [
    build?.error && card('bad', 'Build failed', firstLine, [output, ...moreLines].join('\n').trim()),
    verdict && !verdict.passed && card('bad', `Failed (${verdict.outcome})`, verdict.summary, verdict.details),
    typeof gdb === 'object' &&
      !gdb.isAttached &&
      card('info', 'GDB', [
        "Start it with the kernel's ELF file, and enter ",
        element('code', `target remote 127.0.0.1:${gdb.port}`),
      ]),
    !build?.error && output && /warning/i.test(output) && card('warn', 'Warnings', '', output),
    remarks.length > 0 && card('warn', 'Remarks', '', remarks.join('\n')),
  ].flatMap((one) => one || []);
}

function withText(card: HTMLElement, text: string | undefined): HTMLElement {
  const toneOf = (line: string) => (/\berror(\[\w+\])?:/.test(line) ? 'bad' : /\bwarning:/.test(line) ? 'warn' : '');
  const lines = text?.split(/(?<=\n)/).map((line) => (toneOf(line) ? element(`b.toned.${toneOf(line)}`, line) : line));
  if (text) card.append(element('pre.padded', lines));
  return card;
}
