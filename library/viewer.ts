import type { Machine } from '../emulator';
import type { View } from '../emulator/inspect/views/view';
import type { Elf } from '../formats/elf';
import { OsdevError } from '../messages/osdev-error';

export interface ViewChoice {
  /** By its number. The default is 0. */
  processor?: number;
  /** For `walk`. */
  address?: bigint | number;
}

/** Looks into the embedded emulator's machine: while it runs, from a handler, and after the run. */
export interface Viewer {
  /** A view by its name, such as "idt", as plain data. */
  view(name: string, choice?: ViewChoice): View;
  /** The same as GDB shows it. */
  text(name: string, choice?: ViewChoice): string;
}

type Look = (name: string, choice: ViewChoice) => View;

const connections = new WeakMap<Viewer, (look: Look, format: (view: View) => string[]) => void>();

export function viewer(): Viewer {
  let connected: { look: Look; format: (view: View) => string[] } | undefined;
  const machine = () => {
    if (connected) return connected;
    throw new OsdevError('The viewer has no machine. Give it to builder().viewer(), and run on the embedded emulator.');
  };
  const made: Viewer = {
    view: (name, choice = {}) => machine().look(name, choice),
    text: (name, choice) => `${machine().format(made.view(name, choice)).join('\n')}\n`,
  };
  connections.set(made, (look, format) => (connected = { look, format }));
  return made;
}

/** Gives what shows a machine to a viewer. Only a run with one loads the views. */
export async function connectViewer(given: Viewer): Promise<(machine: Machine, kernels: readonly Elf[]) => void> {
  const connect = connections.get(given);
  if (!connect) throw new OsdevError('builder().viewer() takes what viewer() returns.');
  const [{ formatView, viewOf }, { symbolsAmong }] = await Promise.all([
    import('../emulator/inspect/views/views'),
    import('../emulator/inspect/scene'),
  ]);
  return (machine, kernels) => {
    const look: Look = (name, { processor, address }) => {
      const symbols = symbolsAmong(machine, kernels);
      return viewOf(machine, name, {
        processor,
        symbols,
        address: address === undefined ? address : BigInt.asUintN(64, BigInt(address)),
      });
    };
    connect(look, formatView);
  };
}
