import { hex } from '../../../messages/hex';
import { Flag, Reg } from '../../x86/architecture';
import type { Examiner } from '../inquiry';
import { calledVector } from '../modes/delivery';

/** Video, disk, serial, system, keyboard and time. */
const SERVICES = [0x10, 0x13, 0x14, 0x15, 0x16, 0x1a];
const TELETYPE = 0x0e;

/** The BIOS's services are code for real mode, which the IDT does not lead to. */
export const biosInProtectedMode: Examiner = ({ scene }) => {
  const [{ cpu, incident }] = scene.processors;
  if (!incident || !cpu.state.isProtected) return undefined;
  const { context, handled, frames } = incident;
  const ah = Number(context.registers[Reg.RAX] >> 8n) & 0xff;
  // A kernel may call a gate of its own on such a vector, to try it.
  const isPrint = handled?.isSoftware && handled.vector === SERVICES[0] && ah === TELETYPE;
  const vector = isPrint ? handled.vector : calledVector(incident);
  if (vector === undefined || !SERVICES.includes(vector) || context.cpl > 0 || context.rflags & Flag.VM)
    return undefined;
  const mode = cpu.state.isLongMode ? 'long' : 'protected';
  const message = `INT ${hex(vector)} with AH=${hex(ah)} calls the BIOS only in real mode, and the processor is in ${mode} mode.`;
  return { rule: 'bios-in-protected-mode', message, at: { calls: frames }, position: handled?.position };
};
