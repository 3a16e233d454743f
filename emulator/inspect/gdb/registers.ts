import { hexText } from '../../../formats/bytes';
import { u64 } from '../../../formats/struct';
import { Reg, Seg } from '../../x86/architecture';
import type { State } from '../../x86/state';

export interface GdbRegister {
  readonly size: number;
  read(state: State): bigint | number;
  write?(state: State, value: bigint): void;
}

const R = Reg;
const ORDER = {
  32: [R.RAX, R.RCX, R.RDX, R.RBX, R.RSP, R.RBP, R.RSI, R.RDI],
  64: [R.RAX, R.RBX, R.RCX, R.RDX, R.RSI, R.RDI, R.RBP, R.RSP, R.R8, R.R9, R.R10, R.R11, R.R12, R.R13, R.R14, R.R15],
};

/** By GDB's numbers for i386 and x86-64. It takes the rest, from the x87's on, to be unavailable. */
export function gdbRegisters(bits: 32 | 64): GdbRegister[] {
  const size = bits / 8;
  return [
    ...ORDER[bits].map((name): GdbRegister => ({
      size,
      read: (state) => state.register(name),
      write: (state, value) => state.setRegister(name, value),
    })),
    { size, read: (state) => state.rip, write: (state, value) => (state.rip = value) },
    { size: 4, read: (state) => state.rflags, write: (state, value) => (state.rflags = Number(value)) },
    ...[Seg.CS, Seg.SS, Seg.DS, Seg.ES, Seg.FS, Seg.GS].map((name): GdbRegister => ({
      size: 4,
      read: (state) => state.selector(name),
    })),
  ];
}

export function targetDescription(bits: 32 | 64): string {
  return `<target><architecture>${bits === 64 ? 'i386:x86-64' : 'i386'}</architecture><osabi>none</osabi></target>`;
}

export function encodeRegister({ size, read }: GdbRegister, state: State): string {
  const bytes = new Uint8Array(8);
  u64.set(bytes, 0, BigInt(read(state)));
  return hexText(bytes.subarray(0, size));
}
