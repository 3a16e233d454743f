import { struct, u16, u32, u8 } from '../../../../formats/struct';
import type { Core } from '../core/core';
import { call, type Routine, service } from '../core/gate';
import { Guid } from '../core/guids';
import { demand, Status } from '../core/status';
import type { Key, Keys } from './keys';

export const inputKey = struct({ scanCode: u16, unicodeChar: u16 });
const keyData = struct({ scanCode: u16, unicodeChar: u16, shiftState: u32, toggleState: u8 });
const SHIFT_STATE_VALID = 0x80000000;
const Toggle = { CapsLock: 4, Valid: 0x80 } as const;
const MAX_WATCHERS = 256;

/** The Simple Text Input protocol and its extended form (UEFI 2.10, sections 12.2 and 12.3). */
export function textInputProtocols({ memory, allocator, gate, events }: Core, keys: Keys): Record<string, number> {
  /** By the address of a copy of the key that each watches for. */
  const watchers = new Map<number, bigint>();
  let waiting: Key | undefined;
  const peek = () => (waiting ??= keys.next());

  const dataOf = (key: Key) => ({
    ...key,
    shiftState: SHIFT_STATE_VALID + key.shiftState,
    toggleState: Toggle.Valid | (keys.capsLock ? Toggle.CapsLock : 0),
  });

  function* take(): Routine<Key | undefined> {
    const key = peek();
    waiting = undefined;
    for (const [address, notify] of key ? [...watchers] : []) {
      const wanted = memory.get(keyData, address);
      if (wanted.scanCode !== key?.scanCode || wanted.unicodeChar !== key.unicodeChar) continue;
      if (!(wanted.shiftState & SHIFT_STATE_VALID) || wanted.shiftState === dataOf(key).shiftState)
        yield call(notify, address);
    }
    return key;
  }

  const Reset = service('', () => void (waiting = undefined));
  const simple = gate.table('SimpleTextInput', {
    Reset,
    ReadKeyStroke: service('pp', function* (_self, result) {
      const key = yield* take();
      demand(key, Status.NotReady);
      memory.set(inputKey, result, { scanCode: key.scanCode, unicodeChar: asControlCharacter(key) });
    }),
  });
  const [reset, read, ...settings] = gate.table('SimpleTextInputEx', {
    Reset,
    ReadKeyStrokeEx: service('pp', function* (_self, result) {
      demand(result);
      const key = yield* take();
      memory.set(keyData, result, dataOf(key ?? { scanCode: 0, unicodeChar: 0, shiftState: keys.shiftState }));
      demand(key, Status.NotReady);
    }),
    SetState: service('pp', (_self, pointer) => {
      demand(pointer);
      demand(memory.get(u8, pointer) & Toggle.Valid, Status.Unsupported);
      keys.capsLock = (memory.get(u8, pointer) & Toggle.CapsLock) !== 0;
    }),
    RegisterKeyNotify: service('ppqp', (_self, key, notify, result) => {
      demand(key && notify && result);
      demand(watchers.size < MAX_WATCHERS, Status.OutOfResources);
      const address = allocator.store(memory.read(key, keyData.size));
      watchers.set(address, notify);
      memory.setWord(result, address);
    }),
    UnregisterKeyNotify: service('pp', (_self, address) => {
      demand(watchers.delete(address));
      allocator.free(address);
    }),
  });
  const waitForKey = () => events.createWaitable(() => peek() !== undefined);
  return {
    [Guid.TextInput]: allocator.storeWords(...simple, waitForKey()),
    [Guid.TextInputEx]: allocator.storeWords(reset, read, waitForKey(), ...settings),
  };
}

/** The simple protocol has no shift state, so Ctrl-A is the character 1. */
function asControlCharacter({ unicodeChar, shiftState }: Key): number {
  const EITHER_CONTROL = 0xc;
  return shiftState & EITHER_CONTROL && /[a-z]/i.test(String.fromCharCode(unicodeChar))
    ? unicodeChar & 0x1f
    : unicodeChar;
}
