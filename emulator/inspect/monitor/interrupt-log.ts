import { Reg, Seg, Vector } from '../../x86/architecture';
import type { Cpu } from '../../x86/cpu';
import type { Observer } from '../../x86/observer';
import type { Interrupt } from '../../x86/system/interrupts';
import { digits } from './digits';
import { registerDump } from './register-dump';

const NO_EXCEPTION = 0xffff_ffff;

/** Writes what QEMU's `-d int` does: each interrupt outside real mode, with the registers before its handler. */
export function interruptLog(write: (lines: string) => void): Observer {
  let count = 0;
  return {
    interrupt(cpu, interrupt) {
      const cause = causeOf(interrupt);
      if (cause) write(cause);
      if (cpu.state.isProtected)
        write(`${String(count++).padStart(6)}: ${headline(cpu, interrupt)}\n${registerDump(cpu)}`);
    },
  };
}

function causeOf({ vector, isSoftware, faults }: Interrupt): string | undefined {
  if (!faults) return isSoftware || vector === Vector.Nmi ? undefined : `Servicing hardware INT=0x${digits(vector, 2)}`;
  // A double fault stands in for the two before it.
  const [old, latest] = [-2, -1].map((at) => faults.at(vector === Vector.DoubleFault ? at - 1 : at)?.vector);
  return `check_exception old: 0x${(old ?? NO_EXCEPTION).toString(16)} new 0x${(latest ?? vector).toString(16)}`;
}

function headline({ state, instructionAddress }: Cpu, { vector, errorCode = 0, isSoftware }: Interrupt): string {
  const far = (register: Seg, offset: bigint) => `${digits(state.selector(register), 4)}:${digits(offset, 16)}`;
  return [
    `v=${digits(vector, 2)} e=${digits(errorCode, 4)} i=${Number(isSoftware)} cpl=${state.cpl}`,
    `IP=${far(Seg.CS, instructionAddress - state.codeAddress + state.rip)} pc=${digits(instructionAddress, 16)}`,
    `SP=${far(Seg.SS, state.register(Reg.RSP))}`,
    vector === Vector.PageFault
      ? `CR2=${digits(state.cr2, 16)}`
      : `env->regs[R_EAX]=${digits(state.register(Reg.RAX), 16)}`,
  ].join(' ');
}
