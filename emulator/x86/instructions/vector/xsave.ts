import { hex } from '../../../../messages/hex';
import { i32, i64, loadI64, ZERO } from '../../../wasm/values';
import { storeV128, ZEROS } from '../../../wasm/vectors';
import { Access, Cr0, Cr4, Reg, Vector, Xcr0 } from '../../architecture';
import { generalProtection } from '../../fault';
import { REGISTER_COUNT, resetX87 } from '../../float/x87-unit';
import { At } from '../../state-layout';
import { writeXcr0, XsaveArea } from '../../system/extended-state';
import { type Context, inMemory, type InstructionSet, type Semantics, transfer } from '../../emitter/context';
import { fault } from '../../emitter/flow';
import { routine, wordRoutine } from '../../emitter/routines';
import { each } from '../families';
import { cr0, cr4, guard, privileged } from '../guards';
import { taskSwitched } from '../x87/guards';
import { forgetStack } from '../x87/known-stack';
import { requireAlignment, xcr0 } from './definition';
import {
  Area,
  clearVectors,
  restoreVectors,
  restoreX87,
  saveMxcsr,
  saveVectors,
  saveX87,
  setMxcsr,
} from './saved-state';

// SDM volume 1, chapter 13. Every component counts as in use and as modified, so XSAVEOPT is XSAVE.

const disabled = fault(Vector.InvalidOpcode, 'this instruction needs CR4.OSXSAVE');
const noSuchRegister = fault(Vector.GeneralProtection, 'ECX must be 0, for XCR0');
const compacted = fault(
  Vector.GeneralProtection,
  "bytes 8 to 23 of the XSAVE area's header must be 0: clear the area before its first use",
);

const refuseSwitched = wordRoutine(() => {
  throw taskSwitched();
});

const refuseComponents = routine(({ state }, saved) => {
  const enabled = hex(state.word(At.xcr0));
  throw generalProtection(
    `XSTATE_BV in the XSAVE area's header is ${hex(saved)}, but XCR0 is ${enabled}: clear the area before its first use`,
  );
});

const enabled = guard(({ flow }) => {
  flow.raiseIf(cr4.and(Cr4.OSXSAVE).isZero(), disabled);
  return true;
});

const ofXcr0 = guard(({ flow, registers }) => {
  flow.raiseIf(registers.current(Reg.RCX).low(), noSuchRegister);
  return true;
});

/** The area's parts, of which AVX's is touched only if it is asked for, and the components that are asked for. */
function begin(context: Context) {
  const { flow, registers, keep } = context;
  const area = inMemory(context.operands[0]);
  flow.callIf(cr0.and(Cr0.TS), refuseSwitched);
  forgetStack(context);
  requireAlignment(context, area, 64);
  return {
    legacy: area.displaced(0, 8 * XsaveArea.Avx),
    avx: area.displaced(XsaveArea.Avx, 8 * (XsaveArea.End - XsaveArea.Avx)),
    requested: keep(registers.current(Reg.RAX).low().and(xcr0)),
  };
}

function xsave(pointerBits: number): Semantics {
  return enabled((context) => {
    const { code, flow } = context;
    const { legacy, avx, requested } = begin(context);
    legacy.writeWith((host) => {
      code.if(requested.and(Xcr0.X87), () => saveX87(context, host, pointerBits));
      code.if(requested.and(Xcr0.SSE), () => saveVectors(context, At.xmm, host, Area.Xmm));
      code.if(requested.and(Xcr0.SSE | Xcr0.AVX), () => saveMxcsr(context, host));
      code.store(64, host, XsaveArea.StateBv, loadI64(64, host, XsaveArea.StateBv).or(requested.widen()));
    }, Access.Update);
    flow.when(requested.and(Xcr0.AVX), () =>
      avx.writeWith((host) => saveVectors(context, At.ymmUpper, host, 0), Access.Update),
    );
  });
}

function xrstor(pointerBits: number): Semantics {
  return enabled((context) => {
    const { code, flow, keep } = context;
    const { legacy, avx, requested } = begin(context);
    const header = keep(legacy.locate(Access.Read));
    const saved = keep(loadI64(64, header, XsaveArea.StateBv));
    flow.raiseIf(
      loadI64(64, header, XsaveArea.CompBv)
        .or(loadI64(64, header, XsaveArea.Reserved))
        .ne(0),
      compacted,
    );
    flow.callIf(saved.and(xcr0.widen().invert()).ne(0), refuseComponents, saved);
    const component = (bit: Xcr0, restore: () => void, initialize: () => void) =>
      code.if(requested.and(bit), () => code.if(saved.low().and(bit), restore, initialize));

    // All that can fault comes before the first change. An address holds only until the next access.
    flow.when(requested.and(saved.low()).and(Xcr0.AVX), () => keep(avx.locate(Access.Read)));
    const host = keep(legacy.locate(Access.Read));
    code.if(requested.and(Xcr0.SSE | Xcr0.AVX), () => setMxcsr(context, keep(loadI64(32, host, Area.Mxcsr))));
    component(
      Xcr0.X87,
      () => restoreX87(context, host, pointerBits),
      () => initializeX87(context),
    );
    component(
      Xcr0.SSE,
      () => restoreVectors(context, At.xmm, host, Area.Xmm),
      () => clearVectors(context, At.xmm),
    );
    component(
      Xcr0.AVX,
      () => restoreVectors(context, At.ymmUpper, keep(avx.locate(Access.Read)), 0),
      () => clearVectors(context, At.ymmUpper),
    );
  });
}

function initializeX87({ code }: Context): void {
  resetX87((at, value) => code.store(32, ZERO, at, i32(value)));
  for (let number = 0; number < REGISTER_COUNT; number++) storeV128(code, ZERO, At.x87Registers + 16 * number, ZEROS);
}

export const extendedState: InstructionSet = {
  ...each('Xsave Xsaveopt', xsave(32)),
  ...each('Xsave64 Xsaveopt64', xsave(64)),
  Xrstor: xrstor(32),
  Xrstor64: xrstor(64),
  Xgetbv: enabled(
    ofXcr0(({ registers }) => {
      registers.at(Reg.RAX, 32).write(xcr0.widen());
      registers.at(Reg.RDX, 32).write(i64(0));
    }),
  ),
  Xsetbv: enabled(
    privileged(
      ofXcr0(
        transfer(writeXcr0, ({ registers }) => [
          registers.current(Reg.RDX).shl(32).or(registers.at(Reg.RAX, 32).peek()),
        ]),
      ),
    ),
  ),
};
