import type { Machine } from '../../../emulator';
import { evaluate } from '../../../emulator/inspect/monitor/expression';
import { symbolsAmong } from '../../../emulator/inspect/scene';
import { type View, viewOf } from '../../../emulator/inspect/views/views';
import type { Elf } from '../../../formats/elf';
import type { ViewRequest } from '../runner';

export { VIEWS } from '../../../emulator/inspect/views/views';

/** A view of a machine as it is now. The address may be an expression, as in the monitor. */
export function liveView(machine: Machine, kernels: readonly Elf[], { name, processor, address }: ViewRequest): View {
  const symbols = symbolsAmong(machine, kernels);
  const { state } = machine.pc.processors.at(processor) ?? machine.pc.processors[0];
  return viewOf(machine, name, {
    processor,
    symbols,
    address: address ? evaluate(address, state, symbols) : undefined,
  });
}
