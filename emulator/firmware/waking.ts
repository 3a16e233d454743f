import type { Pc } from '../boards/pc';
import { Seg } from '../x86/architecture';
import { realSegment } from '../x86/system/segments';
import { initializeChipset } from './chipset';
import { Facs } from './tables/acpi';

/** After S3, either firmware jumps in real mode to the waking vector that the guest has left (ACPI 6.5, 5.2.10). */
export function prepareWaking(pc: Pc, acpiTables: number): void {
  pc.resumeFirmware = () => {
    const { wakingVector } = Facs.read(pc.memory.read(acpiTables, Facs.size));
    if (wakingVector === 0) return pc.reset('a wake from S3 with no waking vector in the FACS');
    const [cpu] = pc.processors;
    initializeChipset(pc);
    cpu.state.setSegment(Seg.CS, realSegment(cpu, Seg.CS, (wakingVector >> 4) & 0xffff));
    cpu.state.rip = BigInt(wakingVector & 0xf);
    cpu.state.updateMode();
  };
}
