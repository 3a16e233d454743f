import type { Pc } from '../boards/pc';
import { PageFlag } from '../core/frames';
import { NOT_MEMORY } from '../core/physical-memory';
import type { Access } from '../x86/architecture';
import type { Cpu } from '../x86/cpu';
import { type Instruction, isAtomic } from '../x86/decoding/decoder';
import type { Observer } from '../x86/observer';
import { isWrite } from '../x86/paging/access';
import { Register } from 'iced-x86';

const ONLY_READS = /^(Cmp|Test|Bt|Push|Call|Jmp|I?div|I?mul|Fi?ld)$/;
/** None of these waits for the store buffer, unless it has a LOCK prefix. */
const ORDINARY =
  /^(Mov(zx|sx|sxd|[au]p[sd]|dq[au]|[dq])?|Ad[dc]|Sub|Sbb|And|X?or|Not|Neg|Inc|Dec|Cmp|Test|Lea(ve)?|Sh[lr]|Sar|Ro[lr]|I?mul|Bt[src]?|C(dqe?|qo)|(Set|Cmov|J)\w+|Call|Ret|Push|Pop|Nop|Pause)$/i;

export function storesTo({ form, operands: [target] }: Instruction): boolean {
  return form.mnemonic === 'Xchg' || (target.kind === 'memory' && !ONLY_READS.test(form.mnemonic));
}

/** Whether an instruction may run while earlier stores are still in the processor's buffer (SDM volume 3, "Memory Ordering"). */
export function passesStores(instruction: Instruction): boolean {
  const { form, operands } = instruction;
  const isSpecial = operands.some(
    (one) =>
      one.kind === 'register' &&
      one.register > Register.R15 &&
      (one.register < Register.XMM0 || one.register > Register.XMM15),
  );
  return ORDINARY.test(form.mnemonic) && !isSpecial && !isAtomic(instruction);
}

/**
 * A processor's store buffer. While the processor runs alone, its stores go to memory as usual, and what they replace is
 * kept. `hide` then puts that back for the others to see, until `drain`.
 */
export class StoreBuffer implements Observer {
  /** The processor has done something that empties the buffer of a real one. */
  isSpoilt = false;
  /** By host address. */
  private readonly others = new Map<number, number>();
  private readonly dismiss: () => void;

  constructor(private readonly pc: Pc) {
    this.dismiss = pc.observers.add(this);
    pc.running.engine.dropAddresses();
  }

  watchesPage(): boolean {
    return true;
  }

  access(_cpu: Cpu, _low: number, _high: number, size: number, access: Access, host: number): void {
    const { memory } = this.pc;
    if (host === NOT_MEMORY) this.isSpoilt = true;
    else if (isWrite(access))
      for (let at = host; at < host + size; at++) if (!this.others.has(at)) this.others.set(at, memory.host[at]);
  }

  interrupt(): void {
    this.isSpoilt = true;
  }

  /** The stores stay as they are. */
  close(): void {
    this.dismiss();
  }

  hide(): void {
    this.exchange();
  }

  drain(): void {
    this.exchange();
  }

  private exchange(): void {
    const { memory, tell } = this.pc;
    for (const [host, byte] of this.others) {
      if (memory.frames.has(host, PageFlag.Code)) tell.codeWrite?.(host, 1);
      this.others.set(host, memory.host[host]);
      memory.host[host] = byte;
    }
  }
}
