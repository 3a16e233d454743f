import { isRoutineName } from '../../../formats/symbol-names';
import type { Finding, Place } from '../../core/finding';
import { decodeAt } from '../../inspect/frame-layout';
import { Symbolizer } from '../../inspect/kernel/symbolizer';
import type { Scene } from '../../inspect/scene';
import type { StackFrame } from '../../inspect/unwind';
import { Flag } from '../../x86/architecture';
import type { Inquiry } from '../inquiry';
import { nameOf } from '../interrupts/visits';
import { whereBySymbol } from '../../inspect/reported-finding';
import type { Change, History } from './variable-history';

const TAKES = /^(Xchg|Cmpxchg|Bts)/;
const MOST_CALLS = 8;

/** A spin lock is free again only if its holder can run. Nothing if the loop waits for something else. */
export async function heldLock(
  { scene, replayer }: Inquiry,
  name: string,
  { changes, visit }: History,
): Promise<Partial<Finding> | undefined> {
  const { cpu, now } = scene.processors[0];
  const take = takeAmong(scene, changes);
  const holder = take && (await replayer.replay({ until: take.position }))?.pc.processors[take.processor];
  if (!take || !holder) return undefined;
  const [at, cause] = callersOfLock(scene, now.frames, scene.callsOf(holder));
  const start = `The loop waits for the lock ${name}`;
  if (take.processor !== cpu.apic.id) {
    const other = scene.processors.find((one) => one.cpu.apic.id === take.processor);
    const doing =
      other &&
      `, which ${other.isHalted ? 'is halted' : 'waits in turn'} ${whereBySymbol(scene.symbols, other.now.frames[0])}`;
    const cure = 'Release the lock on every path, and take several locks always in the same order.';
    return { message: `${start}. Its holder is processor ${take.processor}${doing ?? ''}.`, cure, at, cause };
  }
  if (visit && visit.position > take.position && holder.state.controlFlags & Flag.IF) {
    const message = `The handler of ${nameOf(visit.interrupt)} waits for the lock ${name}. This processor took that with interrupts on, and cannot release it until the handler returns.`;
    return { rule: 'interrupt-deadlock', message, at, cause };
  }
  const cure = 'Release the lock on every path, and before any call that takes it again.';
  return { message: `${start}, which this processor has taken itself and not released.`, cure, at, cause };
}

function takeAmong({ processors: [{ now }] }: Scene, changes: readonly Change[]): Change | undefined {
  const mnemonicOf = ({ address }: Change) => decodeAt(now.space, now.context.bits, address)?.form.mnemonic ?? '';
  // The last ticket is the loop's own.
  const tickets = changes.filter((change) => mnemonicOf(change) === 'Xadd');
  if (tickets.length > 1 && tickets.at(-1) === changes.at(-1)) return tickets.at(-2);
  const last = changes.findLast(({ hitsPolled }) => hitsPolled);
  return last && TAKES.test(mnemonicOf(last)) ? last : undefined;
}

/** The lock's own function is the first that both have been through. What matters is who called it. */
function callersOfLock({ symbols }: Scene, waiter: StackFrame[], holder: StackFrame[]): Place[] {
  const symbolizer = new Symbolizer(symbols);
  const [one, other] = [waiter, holder].map((calls) =>
    calls.slice(0, MOST_CALLS).flatMap((frame) => symbolizer.namesAt(frame)),
  );
  const shared = other.find((name) => !isRoutineName(name) && one.includes(name)) ?? '';
  const starts = [one.indexOf(shared), other.indexOf(shared)];
  const run = one.slice(starts[0]).findIndex((name, index) => name !== other[starts[1] + index]);
  // If all that is left is shared, the two have only a caller in common, or are the same path.
  const skipped = run > 0 ? run : Number(starts[1] === 0);
  return [waiter, holder].map((calls, index) => ({ calls, outward: shared && skipped ? starts[index] + skipped : 0 }));
}
