import { MICROSECOND } from '../../core/clock';
import { Contact } from '../contacts';
import type { Cpu } from '../cpu';
import { checkPort } from './tss';

export function readPort(cpu: Cpu, port: number, size: number): number {
  beginAccess(cpu, port, size, 'in');
  return cpu.board.ports.read(port, size);
}

export function writePort(cpu: Cpu, port: number, size: number, value: number): void {
  beginAccess(cpu, port, size, 'out');
  cpu.board.ports.write(port, size, value);
}

function beginAccess(cpu: Cpu, port: number, size: number, direction: 'in' | 'out'): void {
  if (cpu.state.cpl > 0) checkPort(cpu, port, size);
  cpu.debug.notePort(port, size);
  cpu.contacts.note(Contact.Device);
  if (cpu.board.isSlow(direction, port)) cpu.stall(MICROSECOND);
}
