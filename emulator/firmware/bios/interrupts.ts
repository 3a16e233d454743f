import type { Cpu } from '../../x86/cpu';
import type { Pc } from '../../boards/pc';
import { VMCALL } from '../firmware';
import { Call, type Retry, type BiosService, type BiosServices } from './call';
import { ROM } from './memory-map';
import { farPointer, type Rom } from './rom';

export const Op = {
  PushAx: 0x50,
  PopAx: 0x58,
  Nop: 0x90,
  MoveToAl: 0xb0,
  ReturnFar: 0xcb,
  Int: 0xcd,
  Iret: 0xcf,
  OutAl: 0xe6,
  JumpFar: 0xea,
  JumpShort: 0xeb,
  Hlt: 0xf4,
  Sti: 0xfb,
};

/** After the VMCALL: the return, and then the two ways to be called again. */
const SERVICE_TAIL = [Op.Iret, Op.Sti, Op.Hlt, Op.JumpShort, -8, Op.Sti, Op.Nop, Op.JumpShort, -12];
const RETRY_OFFSETS: Record<Retry, bigint> = { 'after-interrupt': 1n, soon: 5n };

/** The interrupt vector table, and the stubs in the ROM by which its entries reach TypeScript. */
export class Interrupts {
  private readonly byAddress = new Map<number, BiosService>();

  constructor(
    private readonly pc: Pc,
    private readonly rom: Rom,
  ) {}

  /** Points a vector at an offset in the ROM. */
  point(vector: number, offset: number): void {
    this.pc.memory.writeNumber(4 * vector, 4, farPointer(offset));
  }

  /** Code in the ROM that calls the service and goes on with `tail`. Returns its offset. */
  stub(service: BiosService, tail: readonly number[] = SERVICE_TAIL): number {
    const offset = this.rom.add([...VMCALL, ...tail]);
    this.byAddress.set(ROM.base + offset, service);
    return offset;
  }

  handle(vector: number, service: BiosService, tail?: readonly number[]): void {
    this.point(vector, this.stub(service, tail));
  }

  /** `refuse` fails a function that is not among the services, in the way of this interrupt. */
  provide(vector: number, services: BiosServices, refuse: BiosService = () => {}): void {
    this.handle(vector, (call) => {
      const ax = digits(call.ax, 4);
      const service = services[ax] ?? services[ax.slice(0, 2)];
      if (service) return service(call);
      this.lacks(vector, call);
      return refuse(call);
    });
  }

  lacks(vector: number, { ax }: Call): void {
    const [number, name] = [digits(vector, 2).toUpperCase(), digits(ax, 4).toUpperCase()];
    this.pc.warn(
      'bios-missing-service',
      `The BIOS lacks the service that the guest called: INT ${number}h with AX=${name}h.`,
    );
  }

  serve(cpu: Cpu, address: number): boolean {
    const service = this.byAddress.get(address);
    const retry = service?.(new Call(cpu));
    if (retry) cpu.state.rip += RETRY_OFFSETS[retry];
    return service !== undefined;
  }
}

function digits(value: number, count: number): string {
  return value.toString(16).padStart(count, '0');
}
