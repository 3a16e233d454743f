import { u64 } from '../../../../formats/struct';
import { type Place, placeAt, type Warn } from '../../../core/finding';
import type { Stateful } from '../../../core/state';
import { Flag, Reg } from '../../../x86/architecture';
import type { Cpu } from '../../../x86/cpu';
import { VMCALL } from '../../firmware';
import { type Caller, callerOf, enterGuest, type GuestCall, REGISTER_PARAMETERS, returnTo } from './guest-call';
import { type GuestMemory, POINTER_SIZE } from './guest-memory';
import { encodeStatus, FirmwareCrash, Refusal, Status } from './status';

/** A boot service that runs guest code on its way is a generator: it yields each call, and gets RAX back. */
export type Routine<Result = void> = Generator<GuestCall, Result, bigint>;

export function call(target: number | bigint, ...parameters: (number | bigint)[]): GuestCall {
  return { target, parameters };
}

/** A signature has a letter for each parameter. The upper bits of the narrow ones are undefined in the register. */
interface ParameterTypes {
  /** A physical pointer, a handle or a UINTN. */
  p: number;
  /** UINT32 or an enumeration. */
  i: number;
  /** UINT16. */
  w: number;
  /** UINT8 or BOOLEAN. */
  b: number;
  /** UINT64 or a virtual pointer. */
  q: bigint;
  /** A physical pointer to a GUID; empty for null. */
  g: string;
}

type ParametersOf<Signature> = Signature extends `${infer First extends keyof ParameterTypes}${infer Rest}`
  ? [ParameterTypes[First], ...ParametersOf<Rest>]
  : [];

/** A status or a pointer. A service that returns nothing has succeeded. */
type Result = number | undefined;
type Body<Parameters extends unknown[]> =
  | ((...parameters: Parameters) => Result | Routine<Result>)
  | ((...parameters: Parameters) => void)
  | ((...parameters: Parameters) => Routine | undefined);

export interface Service {
  signature: string;
  body(...parameters: never[]): unknown;
}

export function service<Signature extends string>(signature: Signature, body: Body<ParametersOf<Signature>>): Service {
  return { signature, body };
}

/** A service that waits for the guest code it has called. */
interface Frame extends Caller {
  name: string;
  routine: Routine<Result>;
  returnsResult: boolean;
}

const STUB_SIZE = 16;
export const STUBS_SIZE = 0x10000;
const RET = 0xc3;
export const IRETQ = [0x48, 0xcf];
const MAX_NESTING = 256;
export const WRONG_STACK = 'a function returned to the firmware with a wrong stack pointer';

/**
 * The border between guest code and the firmware's TypeScript. Each service has a stub, `vmcall; ret`, that is known by
 * its physical address, and so works wherever an operating system maps it.
 */
export class Gate implements Stateful {
  state = { atRuntime: false };
  /** The processor that is being served. */
  cpu: Cpu;
  /** The guest's call of ExitBootServices. */
  exitCall: Place | undefined;
  private readonly entries = new Map<number, () => void>();
  private readonly frames: Frame[] = [];
  private readonly returnStub: number;
  private nextStub: number;
  /** Where the current call's stubs are mapped, less where they lie. */
  private mappingOffset = 0n;
  /** Where the return address of the service at work lies. */
  private callerStack = 0n;

  constructor(
    cpu: Cpu,
    private readonly memory: GuestMemory,
    private readonly base: number,
    readonly warn: Warn,
    private readonly checkFor: (name: string, stubs: readonly number[]) => () => void,
  ) {
    this.cpu = cpu;
    this.nextStub = base;
    this.returnStub = this.entry([], () => this.resume());
  }

  /** After ExitBootServices. */
  get atRuntime(): boolean {
    return this.state.atRuntime;
  }

  get isSaveable(): boolean {
    return this.atRuntime && this.frames.length === 0;
  }

  /** The guest's call of the service at work. The boot manager has none. */
  get caller(): Place | undefined {
    const address = this.callerStack && this.memory.get(u64, this.callerStack);
    const offset = address - this.mapped(this.base);
    return address === 0n || (offset >= 0n && offset < STUBS_SIZE) ? undefined : placeAt(address, 'calling');
  }

  get interruptsEnabled(): boolean {
    return (this.cpu.state.controlFlags & Flag.IF) !== 0;
  }
  set interruptsEnabled(enabled: boolean) {
    this.cpu.state.controlFlags = (this.cpu.state.controlFlags & ~Flag.IF) | (enabled ? Flag.IF : 0);
  }

  /** Forgets the routines that wait for guest code, since that has nothing left to return to. */
  enterRuntime(): void {
    this.state.atRuntime = true;
    this.exitCall = this.caller;
    this.frames.length = 0;
  }

  /** False if the address is none of the stubs'. */
  serve(cpu: Cpu, address: number): boolean {
    const entry = this.entries.get(address);
    if (!entry) return false;
    this.cpu = cpu;
    this.mappingOffset = cpu.state.rip - BigInt(address + VMCALL.length);
    this.callerStack = cpu.state.register(Reg.RSP);
    entry();
    return true;
  }

  /** The address of a few bytes of machine code. */
  code(...bytes: number[]): number {
    const address = this.nextStub;
    this.nextStub += STUB_SIZE;
    if (this.nextStub > this.base + STUBS_SIZE) throw new FirmwareCrash('the machine has too many devices and volumes');
    this.memory.write(address, Uint8Array.from(bytes));
    return address;
  }

  /** The address of code that has `serve` called, and goes on with `after`. */
  entry(after: number[], serve: () => void): number {
    const address = this.code(...VMCALL, ...after);
    this.entries.set(address, serve);
    return address;
  }

  /** Where the code that is being served sees a stub. */
  mapped(stub: number): bigint {
    return BigInt.asUintN(64, BigInt(stub) + this.mappingOffset);
  }

  /** The address at which guest code calls a service. */
  stub(name: string, { signature, body }: Service, check?: () => void): number {
    return this.entry([RET], () => {
      check?.();
      const result = this.attempt(name, () => body(...(this.parameters(signature) as never[])));
      if (typeof result === 'object') this.begin(name, result as Routine<Result>);
      else this.setResult(result as Result);
    });
  }

  /** The address of an interrupt handler, which changes no register. */
  interruptStub(name: string, handler: () => Routine | undefined): number {
    return this.entry(IRETQ, () => {
      const routine = handler();
      if (routine) this.begin(name, routine as Routine<Result>, false);
    });
  }

  /** Stubs for the members of a protocol or table, in their order. A null one is a service that this firmware lacks. */
  table(protocol: string, members: Record<string, Service | null>): number[] {
    const stubs: number[] = [];
    for (const [member, implemented] of Object.entries(members)) {
      const name = `${protocol}.${member}`;
      stubs.push(this.stub(name, implemented ?? service('', () => this.lacks(name)), this.checkFor(name, stubs)));
    }
    return stubs;
  }

  /** A parameter of the service that has just been called. */
  parameter(index: number): bigint {
    const { state, mmu } = this.cpu;
    if (index < REGISTER_PARAMETERS.length) return state.register(REGISTER_PARAMETERS[index]);
    return mmu.read(state.register(Reg.RSP) + BigInt(POINTER_SIZE * (index + 1)), POINTER_SIZE);
  }

  lacks(what: string): Status {
    this.warn('uefi-missing-service', `The UEFI firmware lacks ${what}, and returned EFI_UNSUPPORTED.`);
    return Status.Unsupported;
  }

  /** Calls guest code. `escape` gets a function with which a later routine can make that call return at once. */
  *callWithEscape(guestCall: GuestCall, escape: (leave: () => never) => void): Routine<bigint> {
    const depth = this.frames.length;
    escape(() => {
      if (depth >= this.frames.length) throw new FirmwareCrash('the caller of the image is gone');
      throw new Unwind(depth);
    });
    return yield guestCall;
  }

  private parameters(signature: string): (number | bigint | string)[] {
    return Array.from(signature, (type, index) => {
      const value = this.parameter(index);
      if (type === 'q') return value;
      if (type === 'g') return this.memory.guid(Number(value));
      return Number(type === 'p' ? value : BigInt.asUintN(type === 'i' ? 32 : type === 'w' ? 16 : 8, value));
    });
  }

  private attempt<T>(name: string, action: () => T): T | Status {
    try {
      return action();
    } catch (thrown) {
      if (thrown instanceof Refusal) return thrown.status;
      if (thrown instanceof FirmwareCrash && name.includes('.')) thrown.message = `in ${name}, ${thrown.message}`;
      throw thrown;
    }
  }

  private setResult(result: Result): void {
    this.cpu.state.setRegister(Reg.RAX, encodeStatus(result ?? Status.Success));
  }

  private begin(name: string, routine: Routine<Result>, returnsResult = true): void {
    this.advance({ ...callerOf(this.cpu), name, routine, returnsResult });
  }

  private resume(): void {
    this.callerStack = 0n;
    if (this.atRuntime) {
      const problem = 'the application returned after ExitBootServices, when there is nothing to return to';
      throw new FirmwareCrash(problem, { rule: 'uefi-after-exit', cause: this.exitCall });
    }
    const stack = this.cpu.state.register(Reg.RSP);
    // Frames above the one that is returned to were left by a longjmp.
    const index = this.frames.findLastIndex(({ returnStack }) => returnStack === stack);
    if (index < 0) throw new FirmwareCrash(WRONG_STACK);
    this.advance(this.frames.splice(index)[0]);
  }

  private advance(frame: Frame): void {
    const { state } = this.cpu;
    let step;
    this.callerStack = frame.registers[Reg.RSP];
    try {
      step = this.attempt(frame.name, () => frame.routine.next(state.register(Reg.RAX)));
    } catch (thrown) {
      if (!(thrown instanceof Unwind)) throw thrown;
      return this.advance(this.frames.splice(thrown.depth)[0]);
    }
    if (typeof step === 'object' && !step.done) return this.enterGuest(frame, step.value);
    returnTo(this.cpu, frame);
    if (frame.returnsResult) this.setResult(typeof step === 'object' ? step.value : step);
  }

  private enterGuest(frame: Frame, guestCall: GuestCall): void {
    if (this.frames.length === MAX_NESTING) throw new FirmwareCrash(`calls nest more than ${MAX_NESTING} deep`);
    enterGuest(this.cpu, this.memory, frame, guestCall, this.mapped(this.returnStub));
    this.frames.push(frame);
  }
}

class Unwind {
  constructor(readonly depth: number) {}
}
