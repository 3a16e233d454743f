import { PageFlag } from '../../core/frames';
import { Global, PAGE_SIZE, STRETCH_SIZE } from '../../core/layout';
import { procedure } from '../../wasm/procedure';
import { I32, i32, I64, i64, loadI32, loadI64, ZERO } from '../../wasm/values';
import { MAX_INSTRUCTION_LENGTH } from '../decoding/decoder';
import { ModeBit } from '../mode';
import { hasFlag, holdsCode } from '../paging/ram';
import { At } from '../state-layout';
import { EntryField, MAX_SPAN } from './entries';
import { LISTING_SLOT } from './function-table';
import { fillLine } from './jump-cache';
import { decodeQuickly } from './quick-decoder';
import { Decoded, Field, LAST_RECORD, STEP } from './records';

/** Leads the dispatcher to code that its jump cache lacks, and lists what is new, all within WebAssembly. */

const mode = loadI32(32, ZERO, At.mode);
const freeRecord = loadI32(32, ZERO, Global.FreeRecord);
const rip = loadI64(64, ZERO, At.rip);

/** The highest address that the instruction pointer may have. */
export const codeLimit = mode.and(ModeBit.Code64).select(i64(-1), loadI64(32, ZERO, At.mode + 4));

/** (host page): it is about to get its first entry. */
export const noteCodePage = procedure('noteCodePage', [I32], undefined);

/** (host address, how many bytes there are, the halves of its IP, record) → `Decoded`, or 0 if it must be a step. */
export const decodeSlowly = procedure('decodeSlowly', [I32, I32, I32, I32, I32], I32);

/** Has writes to a range within one page noticed. */
export const markCode = procedure('markCode', [I32, I32], undefined, (code, host, size) => {
  code.while(size, () => {
    const byte = code.keep(host.shr(3).add(loadI32(32, ZERO, Global.CodeBitmap)));
    const room = code.keep(i32(8).sub(host.and(7)));
    const count = code.keep(size.lt(room).select(size, room));
    code.store(8, byte, 0, loadI32(8, byte).or(i32(1).shl(count).sub(1).shl(host.and(7))));
    code.set(host, host.add(count));
    code.set(size, size.sub(count));
  });
});

/** Finds an entry in the current mode, or makes it. */
export const entryAt = procedure('entryAt', [I32, I64], I32, (code, host, ip) => {
  const list = code.keep(
    host
      .div(STRETCH_SIZE)
      .shl(2)
      .add(loadI32(32, ZERO, Global.EntryLists)),
  );
  const entry = code.variable(loadI32(32, list));
  const words = [
    [EntryField.Host, host],
    [EntryField.Mode, mode],
    [EntryField.Limit, code.keep(codeLimit.low())],
  ] as const;
  code.while(entry, () => {
    const isSame = words.reduce(
      (all, [field, word]) => all.and(loadI32(32, entry, field).eq(word)),
      loadI64(64, entry, EntryField.Ip).eq(ip),
    );
    code.returnIf(isSame, entry);
    code.set(entry, loadI32(32, entry, EntryField.Next));
  });
  code.if(holdsCode(host).isZero(), () => noteCodePage.call(code, host.and(-PAGE_SIZE)));
  code.set(entry, freeRecord);
  code.store(32, ZERO, Global.FreeRecord, entry.add(EntryField.Size));
  code.store(64, entry, EntryField.Ip, ip);
  for (const [field, word] of [
    ...words,
    [EntryField.Next, loadI32(32, list)],
    [EntryField.Patience, loadI32(32, ZERO, Global.Patience)],
    [EntryField.Since, loadI32(32, ZERO, Global.Slices)],
    [EntryField.First, ZERO],
    [EntryField.Span, i32(1)],
    [EntryField.Slot, i32(LISTING_SLOT)],
  ] as const) {
    code.store(32, entry, field, word);
  }
  code.store(32, list, 0, entry);
  markCode.call(code, host, i32(1));
  return entry;
});

/** Makes one record, and gives `Decoded`; or 0 if the instruction has more than `available` bytes, or must be a step. */
export const decode = procedure('decode', [I32, I32, I64, I32], I32, (code, host, available, ip, record) => {
  const isScreened = loadI32(32, ZERO, Global.ScreensInstructions).or(hasFlag(host, PageFlag.Rewritten));
  const quick = code.keep(isScreened.isZero().usually(decodeQuickly.call(code, host, ip, record), ZERO));
  const slot = code.keep(loadI32(32, record, Field.Handler));
  code.if(quick, () => {
    code.returnIf(quick.and(Decoded.Length).gt(available), ZERO);
    code.store(32, record, Field.Handler, loadI32(16, slot));
    code.returnIf(loadI32(16, slot), quick);
  });
  const slow = code.keep(decodeSlowly.call(code, host, available, ip.low(), ip.shr(32).low(), record));
  code.if(quick.ne(0).and(slow.and(Decoded.SharesHandler).ne(0)), () =>
    code.store(16, slot, 0, loadI32(32, record, Field.Handler)),
  );
  return slow;
});

/** Makes the record of a step from `Global.StepBytes`, and gives its length; or 0 if it takes iced-x86. */
export const decodeStep = procedure('decodeStep', [], I32, (code) => {
  const quick = code.keep(decodeQuickly.call(code, i32(Global.StepBytes), rip, i32(STEP)));
  code.returnIf(quick.isZero(), ZERO);
  const handler = code.keep(loadI32(16, loadI32(32, ZERO, STEP + Field.Handler)));
  code.store(32, ZERO, STEP + Field.Handler, handler);
  return handler.select(quick.and(Decoded.Length), ZERO);
});

/** A listing runs on through conditional branches, to the first instruction that always leaves. */
const list = procedure('list', [I32], undefined, (code, entry) => {
  const [host, ip] = [code.keep(loadI32(32, entry, EntryField.Host)), code.keep(loadI64(64, entry, EntryField.Ip))];
  const [inPage, inSegment] = [
    code.keep(
      i32(PAGE_SIZE - 1)
        .sub(host.and(PAGE_SIZE - 1))
        .widen(),
    ),
    code.keep(codeLimit.sub(ip)),
  ];
  const available = code.keep(inPage.lt(inSegment).select(inPage, inSegment).low().add(1));
  const [record, span] = [code.variable(freeRecord), code.i32Variable()];
  code.loop((again) => {
    const decoded = code.keep(decode.call(code, host.add(span), available.sub(span), ip.add(span.widen()), record));
    code.if(decoded, () => {
      code.set(span, span.add(decoded.and(Decoded.Length)));
      code.set(record, record.add(Field.Size));
      const hasRoom = span.lt(available).and(span.le(MAX_SPAN - MAX_INSTRUCTION_LENGTH));
      code.branchIf(hasRoom.and(decoded.and(Decoded.Ends).isZero()), again);
    });
  });
  code.returnIf(span.isZero());
  code.store(32, entry, EntryField.First, freeRecord);
  code.store(32, entry, EntryField.Last, record.sub(Field.Size));
  code.store(32, entry, EntryField.Span, span);
  code.store(32, ZERO, Global.FreeRecord, record);
  markCode.call(code, host, span);
});

/** Fills the jump cache for the next instruction. Gives 0 if JavaScript must: it is hot, or a step, or there is no room. */
export const link = procedure('link', [I32, I32], I32, (code, host, executed) => {
  code.returnIf(rip.gt(codeLimit).or(freeRecord.gt(LAST_RECORD)), ZERO);
  const entry = code.keep(entryAt.call(code, host, rip));
  const field = (offset: EntryField) => loadI32(32, entry, offset);
  const hasRegion = code.keep(field(EntryField.Slot).ne(LISTING_SLOT));
  code.returnIf(hasRegion.or(field(EntryField.Patience)).isZero(), ZERO);
  const fits = hasRegion.and(executed.add(field(EntryField.Reach)).le(loadI32(32, ZERO, At.limit)));
  code.if(fits.or(field(EntryField.First)).isZero(), () => {
    list.call(code, entry);
    code.returnIf(field(EntryField.First).isZero(), ZERO);
  });
  fillLine(code, entry, hasRegion);
  return i32(1);
});
