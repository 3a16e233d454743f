import { Efer, Flag, Xcr0 } from '../x86/architecture';

// A constant enum has no names at run time.

export const FLAG_BITS = {
  ...{ CF: Flag.CF, PF: Flag.PF, AF: Flag.AF, ZF: Flag.ZF, SF: Flag.SF, TF: Flag.TF, IF: Flag.IF, DF: Flag.DF },
  ...{ OF: Flag.OF, NT: Flag.NT, RF: Flag.RF, VM: Flag.VM, AC: Flag.AC, VIF: Flag.VIF, VIP: Flag.VIP, ID: Flag.ID },
};
export const EFER_BITS = { SCE: Efer.SCE, LME: Efer.LME, LMA: Efer.LMA, NXE: Efer.NXE };
export const XCR0_BITS = { X87: Xcr0.X87, SSE: Xcr0.SSE, AVX: Xcr0.AVX };
