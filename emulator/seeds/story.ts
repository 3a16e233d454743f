import { hex } from '../../messages/hex';
import { type CodeSite, type Finding, placeAt } from '../core/finding';
import type { KernelSymbols } from '../inspect/kernel/kernel-symbols';
import { placeOf } from '../inspect/kernel/reported-frame';
import { Symbolizer } from '../inspect/kernel/symbolizer';
import type { Choice } from './choice';

/** The lines of this many are told. */
const MOST_TOLD = 6;

type LineOf = (address: bigint, kind?: CodeSite['kind']) => string;

const OF_HARDWARE = {
  memory: 'RAM that was never written held other values than zeros',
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
  const lineOf: LineOf = (address, kind = 'running') => {
    const frames = symbolizer.describe({ address, kind });
    const [frame] = frames.slice(-1);
    return placeOf(frames.find(({ file }) => file === frame.file) ?? frame) ?? frame.symbol ?? hex(address);
  };
  const told = choices.slice(0, MOST_TOLD).map((choice) => tell(choice, lineOf));
  const more = choices.length > MOST_TOLD ? `; and ${choices.length - MOST_TOLD} more of that kind` : '';
  const message = `${seed ? `Under seed ${seed}` : 'In this run'}, ${told.join('; then ')}${more}.`;
  const first = choices.find((choice) => 'before' in choice);
  if (choices.some(({ kind }) => kind === 'fault')) return { rule: 'does-not-recover', message, position: 0 };
  if (!first) return { rule: 'relies-on-chance', message, position: 0 };
  const cause = first.after === undefined ? undefined : placeAt(first.after);
  return { rule: 'relies-on-timing', message, at: placeAt(first.before), cause, position: 0 };
}

function tell(choice: Choice, lineOf: LineOf): string {
  if (choice.kind === 'fault') return choice.words;
  if (!('before' in choice)) return OF_HARDWARE[choice.kind];
  const { kind, processor, others } = choice;
  const [before, after] = [lineOf(choice.before), choice.after === undefined ? undefined : lineOf(choice.after)];
  const window = !after
    ? `just before ${before}`
    : after === before
      ? `within ${before}`
      : `between ${after} and ${before}`;
  // One line by itself is often that of a lock's function, which says little.
  const caller = after && after !== before ? undefined : choice.callers?.at(0);
  const where = caller ? `${window}, called from ${lineOf(caller.address, caller.kind)}` : window;
  const rivals = `processor${others.length > 1 ? 's' : ''} ${others.join(' and ')}`;
  if (kind === 'interrupt') return `an interrupt came ${where}`;
  if (kind === 'stores')
    return `processor ${processor} ran ${before} while its store at ${after} was still in its store buffer`;
  return others.length > 0
    ? `${rivals} ran while processor ${processor} was ${where}`
    : `processor ${processor} was slow ${where}`;
}
