import { plainName } from '../../formats/symbol-names';
import { hex } from '../../messages/hex';
import type { Finding } from '../core/finding';
import type { Scene } from '../inspect/scene';
import { siteOf } from '../inspect/unwind';
import type { Examiner, Inquiry } from './inquiry';
import { missingEoi } from './interrupts/missing-eoi';

// What a run that may yet pass needs of the checkers.
export { Replayer } from './hindsight/replayer';
export { bySymbols, reportFindings } from './reported-finding';

/** For a machine that has come to rest or been turned off. They replay it only once they have found something. */
const EXAMINERS: readonly Examiner[] = [missingEoi];

export async function findAtRest(inquiry: Inquiry): Promise<Finding[]> {
  const findings = [];
  for (const examiner of EXAMINERS) findings.push(await examiner(inquiry));
  return findings.filter((finding) => finding !== undefined);
}

/** For a machine that passes. */
export function describeRest(scene: Scene): string {
  const site = siteOf(scene.processors[0].now.frames[0]);
  const name = scene.symbols?.functionAt(site)?.name;
  return `It rests ${name ? `in ${plainName(name)}` : `at ${hex(site)}`}.`;
}
