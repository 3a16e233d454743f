import type { Finding } from '../core/finding';
import type { Scene } from '../inspect/scene';
import { wrongDrive } from './firmware/wrong-drive';
import { withVirtualAddress } from './devices/virtual-address';
import { sleepsInVain } from './hangs/sleeps-in-vain';
import { notVolatileAtRest } from './hangs/not-volatile';
import type { Examiner, Inquiry } from './inquiry';
import { missingEoi } from './interrupts/missing-eoi';
import { missingIretAtRest } from './interrupts/missing-iret';
import { narrowCodeAtRest } from './modes/code-size';
import { textAtWrongOrigin } from './modes/origin';
import { abandonedFault } from './panics/abandoned-fault';
import { panicMessage } from './panics/panic-message';
import { pastPanic } from './panics/past-panic';
import { powerOffAfterCrash } from './panics/power-off-after-crash';
import { whereBySymbol } from '../inspect/reported-finding';

// What a run that may yet pass needs of the checkers.
export { Replayer } from './hindsight/replayer';
export { bySymbols, reportFindings } from '../inspect/reported-finding';

/** For a machine that has come to rest or been turned off. The first error ends the search. They replay it only once they suspect something. */
const EXAMINERS: readonly Examiner[] = [
  wrongDrive,
  textAtWrongOrigin,
  narrowCodeAtRest,
  missingIretAtRest,
  powerOffAfterCrash,
  abandonedFault,
  pastPanic,
  panicMessage,
  missingEoi,
  notVolatileAtRest,
  sleepsInVain,
];

/** The findings that the machine made while it ran. The first bad transfer is looked into, since the others tend to follow from it. */
export function withHindsight(inquiry: Inquiry): Promise<Finding[]> {
  const findings = [...inquiry.machine.pc.findings.values()];
  const transfer = findings.find(({ rule }) => rule === 'dma-outside-ram');
  return Promise.all(findings.map(async (one) => (one === transfer ? withVirtualAddress(inquiry, one) : one)));
}

export async function findAtRest(inquiry: Inquiry, isError: (finding: Finding) => boolean): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const examiner of EXAMINERS) {
    const finding = await examiner(inquiry);
    if (finding) findings.push(finding);
    if (finding && isError(finding)) break;
  }
  return findings;
}

/** For a machine that passes. */
export function describeRest(scene: Scene): string {
  return `It stopped ${whereBySymbol(scene.symbols, scene.processors[0].now.frames[0])}.`;
}
