import { Register } from 'iced-x86';
import { MICROSECOND } from '../../core/clock';
import { decodeDouble } from '../../wasm/doubles';
import { i32, type I64, i64, loadI32, loadI64, ZERO } from '../../wasm/values';
import { Access, Cr0, Cr4, Flag, Reg, Vector } from '../architecture';
import { Contact } from '../contacts';
import type { Cpu } from '../cpu';
import { invalidOpcode } from '../fault';
import { invalidateContext } from '../paging/contexts';
import { At, PACE } from '../state-layout';
import { writeControlRegister, writeCr0 } from '../system/control-registers';
import { cpuid } from '../system/cpuid';
import { type Context, inMemory, type InstructionSet, numberOf, type Semantics, transfer } from '../emitter/context';
import { fault } from '../emitter/flow';
import { each } from './families';
import { cr0, cr4, privileged, unlessUmip } from './guards';
import { routine, type RoutineCode, wordRoutine } from '../emitter/routines';

const timeStampDisabled = fault(Vector.GeneralProtection, 'CR4.TSD keeps the time stamp counter for ring 0');
const noCounters = fault(Vector.GeneralProtection, 'there are no performance counters');

const VMCALL_LENGTH = 3n;
/** About what a short service takes on hardware. A guest that polls the firmware then costs the host no more. */
const FIRMWARE_CALL = 5 * MICROSECOND;
/** The same for an access to an MSR or a write to a control register, and for what a hypervisor must see. */
const [MICROCODE, HYPERVISOR_EXIT] = [100, MICROSECOND];

function taking(nanoseconds: number, code: RoutineCode): RoutineCode {
  return (cpu, first, second, third) => {
    cpu.stall(nanoseconds);
    return code(cpu, first, second, third);
  };
}

function callFirmware(cpu: Cpu): void {
  const address = cpu.mmu.physicalAddress(cpu.state.codeAddress - VMCALL_LENGTH, Access.Execute);
  cpu.contacts.note(Contact.Device);
  cpu.stall(FIRMWARE_CALL);
  if (!cpu.board.callFirmware(cpu, address)) throw invalidOpcode('there is no hypervisor to call');
  // A service can take long on the host, and the timeout is checked only between slices.
  cpu.endSlice();
}

/** A processor that spins may be waiting for another, so it gives up the rest of its turn. */
const yieldTurn = wordRoutine((cpu: Cpu) => {
  cpu.prepareToStop();
  cpu.hasYielded = true;
  cpu.endSlice();
});

const random = routine((cpu: Cpu) => {
  cpu.contacts.note(Contact.Effect);
  return cpu.board.random();
});

/** The first in a slice is enough to know of. */
const noteTimeStamp = wordRoutine((cpu: Cpu) => {
  cpu.prepareToStop();
  cpu.state.setWord(At.reportsTimeStamp, 0);
  cpu.contacts.noteClock();
});

const halt = wordRoutine((cpu: Cpu) => cpu.halt());
const readFaultAddress = routine(({ state }: Cpu) => state.cr2);
const readMsr = routine(taking(MICROCODE, (cpu, index) => cpu.msrs.read(Number(index))));
const writeMsr = taking(MICROCODE, (cpu, index, value) => cpu.msrs.write(Number(index), value));
const readDebugRegister = routine((cpu: Cpu, number: bigint) => cpu.debug.read(Number(number)));
const writeDebugRegister = (cpu: Cpu, number: bigint, value: bigint) => cpu.debug.write(Number(number), value);
const invalidatePage = wordRoutine((cpu, low, high) => cpu.mmu.invalidatePage(low, high));

function writeControl(cpu: Cpu, number: bigint, value: bigint): void {
  cpu.stall(number === 0n || number === 4n ? HYPERVISOR_EXIT : MICROCODE);
  writeControlRegister(cpu, number, value);
}

/** LMSW can set PE, but not clear it. */
function loadStatusWord(cpu: Cpu, word: bigint): void {
  writeCr0(cpu, (cpu.state.cr0 & ~(Cr0.MP | Cr0.EM | Cr0.TS)) | Number(word & 0xfn));
}

/** The decoder admits only 0, 2, 3, 4 and 8. */
function controlRegister({ flow }: Context, number: number): I64 {
  if (number === 2) return flow.consult(readFaultAddress);
  if (number === 3) return loadI64(64, ZERO, At.cr3);
  return loadI64(32, ZERO, number === 0 ? At.cr0 : number === 4 ? At.cr4 : At.cr8);
}

const halves = (value: I64) => [value, value.shr(32)];

function writeEdxEax({ registers }: Context, value: I64): void {
  registers.at(Reg.RAX, 32).write(value);
  registers.at(Reg.RDX, 32).write(value.shr(32));
}

const rdtsc: Semantics = (context) => {
  if (context.mode.cpl > 0) context.flow.raiseIf(cr4.and(Cr4.TSD), timeStampDisabled);
  context.flow.callIf(loadI32(32, ZERO, At.reportsTimeStamp), noteTimeStamp);
  const executed = context.emitter.executedAfter.sub(1).widen();
  const parts = executed.mul(loadI64(32, ZERO, At.pace)).add(loadI64(32, ZERO, At.sliceParts));
  const sliceStart = decodeDouble(loadI64(64, ZERO, At.sliceStart)).truncated();
  const now = sliceStart.add(parts.shr(Math.log2(PACE)));
  writeEdxEax(context, context.keep(now.add(loadI64(64, ZERO, At.timeStampOffset))));
};

export const system: InstructionSet = {
  In: ({ operands: [destination, port], flow }) => destination.write(flow.readPort(port.read(), destination.bits)),
  Out: ({ operands: [port, source], flow }) => flow.writePort(port.read(), source.bits, source.read()),

  ...each(
    'Mov_r32_cr Mov_r64_cr',
    privileged((context) => context.operands[0].write(controlRegister(context, numberOf(context, 1, Register.CR0)))),
  ),
  ...each(
    'Mov_cr_r32 Mov_cr_r64',
    privileged(
      transfer(writeControl, (context) => [i64(numberOf(context, 0, Register.CR0)), context.operands[1].read()]),
    ),
  ),
  ...each(
    'Mov_r32_dr Mov_r64_dr',
    privileged((context) =>
      context.operands[0].write(context.flow.call(readDebugRegister, i64(numberOf(context, 1, Register.DR0)))),
    ),
  ),
  ...each(
    'Mov_dr_r32 Mov_dr_r64',
    privileged(
      transfer(writeDebugRegister, (context) => [i64(numberOf(context, 0, Register.DR0)), context.operands[1].read()]),
    ),
  ),
  Smsw: unlessUmip(({ operands }) => operands[0].write(cr0.widen())),
  Lmsw: privileged(transfer(loadStatusWord, ({ operands }) => [operands[0].read()])),
  Clts: privileged(({ code }) => code.store(32, ZERO, At.cr0, cr0.and(~Cr0.TS))),
  Invlpg: privileged(transfer(invalidatePage, ({ operands }) => halves(inMemory(operands[0]).linear))),
  Invpcid: privileged(
    transfer(invalidateContext, ({ operands: [type, descriptor], keep }) => {
      const host = keep(inMemory(descriptor).locate(Access.Read));
      return [type.read(), loadI64(64, host), loadI64(64, host, 8)];
    }),
  ),
  ...each(
    'Invd Wbinvd',
    privileged(() => {}),
  ),

  Rdmsr: privileged((context) =>
    writeEdxEax(context, context.flow.call(readMsr, context.registers.at(Reg.RCX, 32).peek())),
  ),
  Wrmsr: privileged(
    transfer(writeMsr, ({ registers }) => {
      const [index, low, high] = [Reg.RCX, Reg.RAX, Reg.RDX].map((register) => registers.at(register, 32).peek());
      return [index, high.shl(32).or(low)];
    }),
  ),
  Rdtsc: rdtsc,
  Rdtscp: (context) => {
    rdtsc(context);
    context.registers.at(Reg.RCX, 32).write(loadI64(32, ZERO, At.timeStampSignature));
  },
  Rdpmc: ({ flow }) => flow.raise(noCounters),
  ...each('Rdrand Rdseed', ({ operands: [destination], flags, flow }) => {
    destination.write(flow.call(random));
    flags.write(i32(Flag.CF));
  }),

  Cpuid: transfer(taking(HYPERVISOR_EXIT, cpuid)),
  Hlt: privileged(transfer(halt)),
  Pause: ({ flow }) => flow.callIf(loadI32(32, ZERO, At.sharesEngine), yieldTurn),
  Vmcall: transfer(callFirmware),
};
