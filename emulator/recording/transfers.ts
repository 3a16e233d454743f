import { FlowControl } from 'iced-x86';
import type { Replayer, Stretch } from '../checkers/hindsight/replayer';
import { vectorName } from '../inspect/vector-names';
import { hex } from '../../messages/hex';
import type { Cpu } from '../x86/cpu';
import { disassemble, type Instruction } from '../x86/decoding/decoder';
import { contextOf } from '../x86/system/exception-log';

/** A call, a return, a branch that was taken or an entry into a handler. The last of a processor is where it was then. */
export interface Transfer {
  readonly kind: 'call' | 'return' | 'branch' | 'interrupt' | 'fault' | 'last';
  /** Linear addresses. */
  readonly from: bigint;
  to?: bigint;
  /** The instruction, or what has interrupted it. */
  readonly text: string;
}

const KINDS: Partial<Record<FlowControl, Transfer['kind']>> = {
  [FlowControl.Call]: 'call',
  [FlowControl.IndirectCall]: 'call',
  [FlowControl.Return]: 'return',
  [FlowControl.ConditionalBranch]: 'branch',
  [FlowControl.UnconditionalBranch]: 'branch',
  [FlowControl.IndirectBranch]: 'branch',
};

/** By processor: how control has moved in a stretch of a run. Nothing if there is no replay. */
export async function transfersIn(replayer: Replayer, stretch: Stretch): Promise<Map<number, Transfer[]> | undefined> {
  const trails = new Map<Cpu, Trail>();
  const trailOf = (cpu: Cpu) => {
    const trail = trails.get(cpu) ?? new Trail(cpu);
    trails.set(cpu, trail);
    return trail;
  };
  const machine = await replayer.replay(stretch, () => ({
    watchesInstruction: () => true,
    instruction: (cpu, instruction) => trailOf(cpu).begin(instruction),
    interrupt(cpu, { vector, faults }) {
      trailOf(cpu).interrupt(faults ? 'fault' : 'interrupt', faults ? vectorName(vector) : `vector ${hex(vector, 1)}`);
    },
    handler: (cpu) => trailOf(cpu).enterHandler(),
  }));
  return machine && new Map([...trails].map(([cpu, trail]) => [cpu.apic.id, trail.end()]));
}

class Trail {
  private readonly transfers: Transfer[] = [];
  private readonly texts = new Map<string, string>();
  /** The instruction that has run last. */
  private last: { address: bigint; length: number; flow: FlowControl; text: string } | undefined;

  constructor(private readonly cpu: Cpu) {}

  begin({ ip, bytes, length, form }: Instruction): void {
    const { state, model } = this.cpu;
    const key = `${state.mode} ${ip} ${bytes.join()}`;
    const text = this.texts.get(key) ?? disassemble(model, contextOf(state).bits, bytes, ip).text.replace(/ \(.*/, '');
    this.texts.set(key, text);
    this.arrive();
    this.last = { address: state.codeAddress, length, flow: form.flow, text };
  }

  interrupt(kind: 'fault' | 'interrupt', name: string): void {
    const from = this.cpu.state.codeAddress;
    const cause = this.last?.address === from && kind === 'fault' ? `, by ${this.last.text}` : '';
    this.arrive();
    this.transfers.push({ kind, from, text: name + cause });
  }

  enterHandler(): void {
    const entry = this.transfers.at(-1);
    if (entry) entry.to = this.cpu.state.codeAddress;
  }

  end(): Transfer[] {
    const { last, transfers } = this;
    const { length } = transfers;
    this.arrive();
    if (last && transfers.length === length) transfers.push({ kind: 'last', from: last.address, text: last.text });
    return transfers;
  }

  private arrive(): void {
    const { last } = this;
    const to = this.cpu.state.codeAddress;
    const kind = last && KINDS[last.flow];
    this.last = undefined;
    // One that begins again is heard again.
    if (!kind || to === last.address || (kind === 'branch' && to === last.address + BigInt(last.length))) return;
    this.transfers.push({ kind, from: last.address, to, text: last.text });
  }
}
