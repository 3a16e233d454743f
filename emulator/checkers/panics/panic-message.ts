import type { Place } from '../../core/finding';
import type { StackFrame } from '../../inspect/unwind';
import type { Examiner, Inquiry } from '../inquiry';
import { dyingLine, plainLine } from './last-words';

const LONGEST_QUOTE = 200;

/** Where a panic is a macro, or its function has no telling name, only the kernel's words show it. */
export const panicMessage: Examiner = async (inquiry) => {
  const { scene, serial, panicText } = inquiry;
  if (scene.isPanic) return undefined;
  const hasHalted = scene.pc.stopped?.outcome === 'halt';
  const sent = dyingLine(serial, hasHalted, panicText);
  const line = sent ?? dyingLine(scene.pc.display.text() ?? '', hasHalted, panicText);
  if (line === undefined) return undefined;
  const message = `The kernel stopped after it had printed ${JSON.stringify(plainLine(line).slice(0, LONGEST_QUOTE))}.`;
  const printed = sent === undefined ? undefined : await whereSent(inquiry, sent);
  return { rule: 'panic-message', message, at: { calls: scene.processors[0].now.frames }, ...printed };
};

async function whereSent(inquiry: Inquiry, line: string): Promise<{ at: Place; position: number } | undefined> {
  const { scene, serial, replayer } = inquiry;
  const sent: { byte: number; position: number; processor: number }[] = [];
  await replayer.replay({}, ({ pc }) => ({
    serial(byte) {
      sent.push({ byte, position: pc.running.position, processor: pc.running.apic.id });
      if (sent.length > 2 * serial.length) sent.splice(0, serial.length);
    },
  }));
  const index = sent
    .map(({ byte }) => String.fromCharCode(byte))
    .join('')
    .lastIndexOf(line);
  if (index < 0) return undefined;
  const { position, processor } = sent[index];
  const past = (await replayer.replay({ until: position }))?.pc.processors[processor];
  const resting = scene.processors.find(({ cpu }) => cpu.apic.id === processor)?.now.frames ?? [];
  return past && { at: await placeOfDecision(inquiry, scene.callsOf(past), resting), position };
}

/** The line that prints, in the innermost function that both printed and came to rest. */
async function placeOfDecision({ scene }: Inquiry, printing: StackFrame[], resting: StackFrame[]): Promise<Place> {
  const symbolizer = new (await import('../../inspect/kernel/symbolizer')).Symbolizer(scene.symbols);
  const [names, restingNames] = [printing, resting].map((frames) => frames.map((frame) => symbolizer.namesAt(frame)));
  const shared = new Set(restingNames.flat());
  const call = Math.max(
    0,
    names.findIndex((inlined) => inlined.some((name) => shared.has(name))),
  );
  return {
    calls: [printing[call]],
    outward: Math.max(
      0,
      names[call].findIndex((name) => shared.has(name)),
    ),
  };
}
