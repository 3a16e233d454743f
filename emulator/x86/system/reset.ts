import { Attribute, Cr0, Reg, Seg, Xcr0 } from '../architecture';
import type { Cpu } from '../cpu';
import { Mxcsr } from '../float/control-bits';
import { resetX87 } from '../float/x87-unit';
import { At } from '../state-layout';
import { SystemType } from './descriptors';

const REAL_MODE_LIMIT = 0xffff;

/** The state after INIT (SDM volume 3, table 9-1), about to run the firmware's reset vector. */
export function initialize({ state, debug, mmu, model }: Cpu): void {
  const segment = (attributes: number) => ({ selector: 0, base: 0n, limit: REAL_MODE_LIMIT, attributes });
  state.clear();
  state.cr0 = Cr0.CD | Cr0.NW | Cr0.ET;
  state.rflags = 0;
  for (const register of [Seg.ES, Seg.SS, Seg.DS, Seg.FS, Seg.GS])
    state.setSegment(register, segment(Attribute.DataSegment));
  state.setSegment(Seg.CS, { ...segment(Attribute.CodeSegment), selector: 0xf000, base: 0xffff_0000n });
  state.setSegment(Seg.LDTR, segment(Attribute.Present | SystemType.Ldt));
  state.setSegment(Seg.TR, segment(Attribute.Present | SystemType.BusyTss));
  state.gdtr = state.idtr = { base: 0n, limit: REAL_MODE_LIMIT };
  state.rip = 0xfff0n;
  state.setRegister(Reg.RDX, model.signature);
  resetX87((at, value) => state.setWord(at, value));
  state.setWord(At.mxcsr, Mxcsr.Default);
  state.setWord(At.xcr0, Xcr0.X87);
  state.view.setBigUint64(At.lastAddress, (1n << BigInt(model.physicalAddressBits)) - 1n, true);
  state.updateMode();
  debug.reset();
  mmu.contexts.enter(0);
  mmu.flush('all');
}

/** Where a start-up IPI sends a processor. */
export function startAt({ state }: Cpu, page: number): void {
  state.setSegment(Seg.CS, { ...state.segment(Seg.CS), selector: page << 8, base: BigInt(page << 12) });
  state.rip = 0n;
}
