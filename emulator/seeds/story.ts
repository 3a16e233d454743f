import { isRoutineName } from '../../formats/symbol-names';
import { hex } from '../../messages/hex';
import type { CodeSite, Finding } from '../core/finding';
import type { KernelSymbols } from '../inspect/kernel/kernel-symbols';
import { placeOf } from '../inspect/kernel/reported-frame';
import { Symbolizer } from '../inspect/kernel/symbolizer';
import type { Choice } from './choice';

/** The lines of this many are told. */
const MOST_TOLD = 6;

type LineOf = (site: CodeSite) => string;
type Delay = Extract<Choice, { before: bigint }>;

/** Where a delay fell, without the places in routines. In a debug build of Rust, each atomic access lies in one. */
interface Window {
  calls: CodeSite[];
  after?: CodeSite;
}

const running = (address: bigint): CodeSite => ({ address, kind: 'running' });

const OF_HARDWARE = {
  memory: 'RAM that was never written held values other than zero',
  random: 'RDRAND gave other numbers',
  devices: 'a device took longer than usual',
};

/** Tells the choices without which a seed passes. It comes before all else, since the rest follows from it. */
export function storyOf(
  seed: number,
  choices: readonly Choice[],
  symbols: KernelSymbols | undefined,
): Finding | undefined {
  if (choices.length === 0) return undefined;
  const symbolizer = new Symbolizer(symbols);
  const lineOf: LineOf = (site) => {
    const frames = symbolizer.describe(site);
    const [frame] = frames.slice(-1);
    return placeOf(frames.find(({ file }) => file === frame.file) ?? frame) ?? frame.symbol ?? hex(site.address);
  };
  const isRoutine = (site: CodeSite) => isRoutineName(symbolizer.namesAt(site).at(-1) ?? '');
  const windowOf = ({ before, after, callers = [] }: Delay): Window => {
    const calls = [running(before), ...callers];
    const outside = calls.filter((site) => !isRoutine(site));
    const isAfterTold = after !== undefined && !isRoutine(running(after));
    return { calls: outside.length > 0 ? outside : calls, after: isAfterTold ? running(after) : undefined };
  };
  const told = choices.slice(0, MOST_TOLD).map((choice) => tell(choice, windowOf, lineOf));
  const more = choices.length > MOST_TOLD ? `; and ${choices.length - MOST_TOLD} more of that kind` : '';
  const message = `${seed ? `Under seed ${seed}` : 'In this run'}, ${told.join('; then ')}${more}.`;
  const first = choices.find((choice) => 'before' in choice);
  if (choices.some(({ kind }) => kind === 'fault')) return { rule: 'does-not-recover', message, position: 0 };
  if (!first) return { rule: 'relies-on-chance', message, position: 0 };
  const { calls, after } = windowOf(first);
  return { rule: 'relies-on-timing', message, at: { calls }, cause: after && { calls: [after] }, position: 0 };
}

function tell(choice: Choice, windowOf: (delay: Delay) => Window, lineOf: LineOf): string {
  if (choice.kind === 'fault') return choice.words;
  if (!('before' in choice)) return OF_HARDWARE[choice.kind];
  const { kind, processor, others } = choice;
  const { calls, after: last } = windowOf(choice);
  const [before, after] = [lineOf(calls[0]), last && lineOf(last)];
  const window = !after
    ? `just before ${before}`
    : after === before
      ? `within ${before}`
      : `between ${after} and ${before}`;
  // One line by itself is often that of a lock's function, which says little.
  const caller = after && after !== before ? undefined : calls.at(1);
  const where = caller ? `${window}, called from ${lineOf(caller)}` : window;
  const rivals = `processor${others.length > 1 ? 's' : ''} ${others.join(' and ')}`;
  if (kind === 'interrupt') return `an interrupt came ${where}`;
  if (kind === 'stores') {
    const store = choice.after === undefined ? '' : ` at ${lineOf(running(choice.after))}`;
    return `processor ${processor} ran ${before} while its store${store} was still in its store buffer`;
  }
  return others.length > 0
    ? `${rivals} ran while processor ${processor} was ${where}`
    : `processor ${processor} was slow ${where}`;
}
