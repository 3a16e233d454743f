import { Global, PAGE_SHIFT, PAGE_SIZE } from '../../core/layout';
import type { FunctionBuilder } from '../../wasm/function-builder';
import { procedure } from '../../wasm/procedure';
import { I32, i32, I64, i64, loadI32, loadI64, ZERO } from '../../wasm/values';
import { Access, Cr0, Cr4, Efer, Flag, PHYSICAL_ADDRESS_BITS } from '../architecture';
import { At } from '../state-layout';
import { Privilege, WRITES } from './access';
import { PageBit } from './page-bits';
import { holdsCode, hostPageOf, noteChange } from './ram';
import { Refusal } from './refusal';
import { Translation } from './tlb';

/** Translates linear addresses by the paging structures (SDM volume 3, chapter 4). */

const [cr0, cr4, efer, controlFlags] = [At.cr0, At.cr4, At.efer, At.controlFlags].map((at) => loadI32(32, ZERO, at));
const PHYSICAL = (1n << BigInt(PHYSICAL_ADDRESS_BITS)) - 1n;
const lastAddress = loadI64(64, ZERO, At.lastAddress);
const NO_EXECUTE = 1n << 63n;

/** (frame number, offset, whether it is about to be written): the host address of an entry, or 0 if that is no memory. */
export const locateTableEntry = procedure('locateTableEntry', [I32, I32, I32], I32);

/** Whether the right to a page's data lasts only as long as RFLAGS.AC does. */
export function isUnderSmap(bits: I32, privilege: I32): I32 {
  return privilege.ne(Privilege.User).and(bits.and(PageBit.User).ne(0)).and(cr4.and(Cr4.SMAP).ne(0));
}

/** Why the access rights (section 4.6) forbid an access to a page with these bits, if they do. */
export const checkRights = procedure('checkRights', [I32, I32, I32], I32, (code, bits, access, privilege) => {
  const isUser = code.keep(privilege.eq(Privilege.User));
  const isUserPage = code.keep(bits.and(PageBit.User).ne(0));
  code.returnIf(isUser.gt(isUserPage), i32(Refusal.KernelOnly));
  code.if(access.eq(Access.Execute), () => {
    code.returnIf(bits.and(PageBit.NoExecute), i32(Refusal.NotExecutable));
    code.return(isUserPage.gt(isUser).and(cr4.and(Cr4.SMEP).ne(0)).mul(Refusal.Smep));
  });
  code.if(isUnderSmap(bits, privilege), () =>
    code.returnIf(privilege.eq(Privilege.Implicit).or(controlFlags.and(Flag.AC).isZero()), i32(Refusal.Smap)),
  );
  const isProtected = bits
    .and(PageBit.Writable)
    .isZero()
    .and(isUser.or(cr0.and(Cr0.WP).ne(0)));
  return isProtected.and(access.and(WRITES)).mul(Refusal.ReadOnly);
});

/** Gives a `Refusal`, or fills `Global.Found` in. Only a real access sets the accessed and dirty bits. Paging must be on. */
export const walk = procedure('walk', [I64, I32, I32, I32], I32, (code, address, access, privilege, isReal) => {
  const { keep } = code;
  const [isWide, isLong] = [keep(cr4.and(Cr4.PAE).ne(0)), keep(efer.and(Efer.LMA).ne(0))];
  const indexBits = keep(i32(10).sub(isWide));
  const reserved = keep(
    isLong
      .select(i64((1n << 52n) - 1n), i64(NO_EXECUTE - 1n))
      .sub(lastAddress)
      .or(efer.and(Efer.NXE).select(i64(0), i64(NO_EXECUTE))),
  );
  const shift = code.variable(
    isLong.select(cr4.and(Cr4.LA57).select(i32(48), i32(39)), isWide.select(i32(30), i32(22))),
  );
  const table = code.variable(loadI64(64, ZERO, At.cr3).and(isWide.gt(isLong).select(i64(-32), i64(-PAGE_SIZE))));
  const rights = code.variable(i32(PageBit.Writable | PageBit.User));

  code.loop((descend) => {
    const index = address.shr(shift.widen()).low().and(i32(1).shl(indexBits).sub(1));
    const place = keep(table.add(index.shl(isWide.add(2)).widen()));
    const entry = readEntry(code, place, isWide);
    const flags = keep(entry.low());
    const mark = (bits: I32) =>
      code.rarely(bits.and(flags.invert()).ne(0).and(isReal), () => markEntry.call(code, place, bits));
    code.returnIf(flags.and(PageBit.Present).isZero(), i32(Refusal.NotMapped));
    code.returnIf(entry.and(reserved).ne(0), i32(Refusal.Reserved));

    const isLarge = keep(
      shift
        .gt(PAGE_SHIFT)
        .and(flags.and(PageBit.Large).ne(0))
        .and(isWide.or(cr4.and(Cr4.PSE).ne(0))),
    );
    // The four PDPTEs of PAE paging hold neither permissions nor an accessed bit.
    const isPaePointer = keep(shift.eq(30).gt(isLong));
    code.if(isLarge, () => {
      const belowFrame = i32(1)
        .shl(shift)
        .sub(isWide.select(i32(1 << 13), i32(1 << 21)));
      const isTooHigh = aboveFourGib(entry).gt(lastAddress).gt(isWide);
      code.returnIf(shift.gt(30).or(isPaePointer).or(flags.and(belowFrame)).or(isTooHigh), i32(Refusal.Reserved));
    });
    const granted = flags.or(isPaePointer.negate()).or(PageBit.NoExecute);
    code.set(rights, rights.and(granted).or(entry.shr(32).low().and(PageBit.NoExecute)));

    code.if(shift.gt(PAGE_SHIFT).gt(isLarge), () => {
      mark(isPaePointer.select(ZERO, i32(PageBit.Accessed)));
      code.set(table, entry.and(PHYSICAL - BigInt(PAGE_SIZE - 1)));
      code.set(shift, shift.sub(indexBits));
      code.branch(descend);
    });

    const refusal = keep(checkRights.call(code, rights, access, privilege));
    code.returnIf(refusal, refusal);
    const marks = keep(access.and(WRITES).mul(PageBit.Dirty).or(PageBit.Accessed));
    mark(marks);
    const inPage = keep(i64(1).shl(shift.widen()).sub(1));
    const high = isLarge.gt(isWide).select(aboveFourGib(entry), i64(0));
    const physical = entry.and(inPage.invert()).or(high).and(PHYSICAL).or(address.and(inPage));
    const remembered = cr4.and(Cr4.PGE).select(i32(PageBit.Dirty | PageBit.Global), i32(PageBit.Dirty));
    code.store(32, ZERO, Global.Found + Translation.Frame, physical.shr(PAGE_SHIFT));
    code.store(32, ZERO, Global.Found + Translation.Bits, rights.or(flags.or(marks).and(remembered)));
    code.store(32, ZERO, Global.Found + Translation.PageShift, shift);
    code.store(64, ZERO, Global.Found + Translation.Source, place);
    code.return(i32(Refusal.None));
  });
});

/** The upper address bits of a 4 MiB page (PSE-36). */
function aboveFourGib(entry: I64): I64 {
  return entry.shr(13).shl(32).and(PHYSICAL);
}

/** No device is asked: all that is not memory reads as ones. */
function readEntry(code: FunctionBuilder, place: I64, isWide: I32): I64 {
  const [frame, offset] = [code.keep(place.shr(PAGE_SHIFT).low()), place.low().and(PAGE_SIZE - 1)];
  const page = code.keep(hostPageOf(frame));
  const host = code.keep(page.usually(page.add(offset), locateTableEntry.call(code, frame, offset, ZERO)));
  return code.keep(host.usually(loadI64(64, host), i64(-1)).and(isWide.select(i64(-1), i64(0xffff_ffff))));
}

const markEntry = procedure('markEntry', [I64, I32], undefined, (code, place, bits) => {
  const [frame, offset] = [code.keep(place.shr(PAGE_SHIFT).low()), place.low().and(PAGE_SIZE - 1)];
  const page = code.keep(hostPageOf(frame));
  const isPlain = page.ne(0).gt(holdsCode(page));
  const host = code.keep(isPlain.usually(page.add(offset), locateTableEntry.call(code, frame, offset, i32(1))));
  code.returnIf(host.isZero());
  code.store(8, host, 0, loadI32(8, host).or(bits));
  noteChange(code, host);
});
