import { type Machine, MouseButton } from '../../../../emulator';
import { AddressSpace } from '../../../../emulator/inspect/address-space';
import type { MonitorCommand, MonitorCommands } from '../../../../emulator/inspect/monitor/commands';
import { evaluate } from '../../../../emulator/inspect/monitor/expression';
import type { Picture } from '../../../../formats/picture';
import { OsdevError } from '../../../../messages/osdev-error';
import { writeAtomically } from '../../../host/atomic-file';
import { encodePng } from '../../../host/png';
import { keystrokesNamed } from './key-names';

/** What a monitor can do to a run. */
export interface Steering {
  readonly machine: Machine;
  isPaused: boolean;
  quit(): void;
}

const MAX_SAVED_BYTES = 2 ** 30;

/** The commands of QEMU's monitor that act on the machine or write a file. */
export function actingCommands(run: Steering): MonitorCommands {
  const command = (takes: string, does: string, act: (...words: string[]) => unknown): MonitorCommand => ({
    help: [takes, does],
    async run(rest) {
      const words = (rest.match(/"[^"]*"|\S+/g) ?? []).map((word) => word.replace(/^"(.*)"$/, '$1'));
      if (words.length < (takes.replace(/\[.*/, '').match(/\S+/g)?.length ?? 0))
        throw new OsdevError(`It takes ${takes}.`);
      await act(...words);
      return [];
    },
  });
  const cpu = () => run.machine.pc.processors[0];
  const numberOf = (text: string) => Number(BigInt.asIntN(32, evaluate(text, cpu().state)));
  const saveWith = (read: 'read' | 'readPhysical') => (address: string, size: string, file: string) => {
    const length = numberOf(size);
    if (length < 0 || length > MAX_SAVED_BYTES) throw new OsdevError('At most 1 GiB can be saved.');
    const bytes = new AddressSpace(cpu())[read](evaluate(address, cpu().state), length);
    if (bytes.length < length) throw new OsdevError(`Only the first ${bytes.length} of those bytes are memory.`);
    writeAtomically(file, bytes);
  };

  return {
    quit: command('', 'end the run', () => run.quit()),
    stop: command('', 'pause the machine', () => (run.isPaused = true)),
    cont: command('', 'let the machine go on', () => (run.isPaused = false)),
    system_reset: command('', 'reset the machine', () => run.machine.pressReset()),
    'info status': { help: ['', 'say whether the machine runs'], run: () => [`VM status: ${statusOf(run)}`] },
    sendkey: command('KEYS [MILLISECONDS]', 'press keys together, such as ctrl-c', (chord) =>
      keystrokesNamed(chord).forEach((input) => run.machine.receive(input)),
    ),
    mouse_move: command('X Y [WHEEL]', 'move the mouse by this distance', (x, y, wheel = '0') =>
      run.machine.receive({ kind: 'motion', x: numberOf(x), y: numberOf(y), wheel: -numberOf(wheel) }),
    ),
    mouse_button: command('BUTTONS', 'hold these: 1 is left, 2 right and 4 middle', (held) =>
      run.machine.receive({
        kind: 'buttons',
        held: numberOf(held) & (MouseButton.Left | MouseButton.Right | MouseButton.Middle),
      }),
    ),
    screendump: command('FILE [-f png]', 'save the screen, as PPM or PNG', async (file, ...flags) => {
      const picture = run.machine.pc.display.picture();
      writeAtomically(file, flags.includes('png') ? await encodePng(picture) : encodePpm(picture));
    }),
    memsave: command('ADDRESS SIZE FILE', 'save virtual memory', saveWith('read')),
    pmemsave: command('ADDRESS SIZE FILE', 'save physical memory', saveWith('readPhysical')),
  };
}

function statusOf({ machine, isPaused }: Steering): string {
  const outcome = machine.pc.stopped?.outcome;
  if (outcome === 'poweroff' || outcome === 'reset') return 'paused (shutdown)';
  return isPaused ? 'paused' : 'running';
}

function encodePpm({ width, height, rgba }: Picture): Buffer {
  return Buffer.concat([Buffer.from(`P6\n${width} ${height}\n255\n`), rgba.filter((_, at) => at % 4 < 3)]);
}
