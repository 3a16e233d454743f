import { join } from 'node:path';
import { beforeEach, expect, it } from 'vitest';
import { type Card, loadCards, MICROSECOND } from '../../emulator';
import { MAX_ENTRIES } from '../../emulator/machine/journal';
import { Machine } from '../../emulator/machine/machine';
import { sourceOf } from '../../formats/byte-source';
import { buildKernel } from '../../pipeline/build/build-kernel';
import { loadProject } from '../../pipeline/project/project';
import { bareMachine } from '../support/bare-machine';
import { Random } from '../support/random';
import { scratch } from '../support/scratch';
import { needsLinuxGcc } from '../support/tools';
import { machineFor, record } from './observed-run';

beforeEach(needsLinuxGcc);

const INPUTS = 60;

async function ledgerMachine() {
  const project = loadProject({ configFile: join(__dirname, 'ledger', 'osdev.toml') });
  const { executable } = await buildKernel({ ...project, buildFolder: scratch() }, { onOutput() {} });
  const options = await machineFor(executable, 'uefi', 1);
  const identity = { vendor: 0x10ec, device: 0x8169, mac: Uint8Array.of(2, 0, 0, 0, 0, 1) };
  const cards: Card[] = [{ model: 'rtl8169', identity, services: {} }];
  await loadCards(cards);
  const file = { bytes: new Uint8Array(1 << 20).fill(7), writes: 0 };
  const persist = (offset: number, bytes: Uint8Array) => {
    file.writes++;
    file.bytes.set(bytes, offset);
  };
  const disks = [...options.disks, { kind: 'disk', image: sourceOf(file.bytes), persist } as const];
  return { machine: new Machine({ ...options, cards, disks }), file };
}

function replayOf(machine: Machine): Machine {
  const replay = machine.replay();
  if ('obstacle' in replay) throw new Error(replay.obstacle);
  return replay;
}

it.for([
  [1, 'unattended'],
  [2, 'on the wall clock'],
] as const)(
  'replays keys, bytes, frames and kept writes, and writes nothing twice (seed %i, %s)',
  async ([seed, how]) => {
    const random = new Random(seed);
    const { machine, file } = await ledgerMachine();
    const original = record(machine);
    let sent = 0;
    const send = () => {
      if (!original().serial.includes('ready') || sent++ > INPUTS) return;
      if (sent > INPUTS) return machine.receive({ kind: 'serial', bytes: Buffer.from('q') });
      machine.receive(
        random.pick([
          { kind: 'serial', bytes: Buffer.from('ab') },
          { kind: 'key', code: 'KeyA', isDown: sent % 2 === 0 },
          { kind: 'frame', bytes: Buffer.concat([Buffer.alloc(6, 0xff), random.bytes(60)]) },
        ] as const),
      );
    };
    // Input comes between rounds, while the machine is held in a slice, and from within an instruction.
    machine.observe({
      allowance: () => random.below(4) * random.below(3000),
      serial: () => void (random.below(40) === 0 && send()),
    });
    const halfWay: { replay: Machine; expected: unknown }[] = [];
    for (let wallTime = 0; !machine.advance(how === 'unattended' ? undefined : wallTime);) {
      wallTime = machine.pc.clock.now + random.below(50 * MICROSECOND);
      if (random.below(20) === 0) send();
      if (sent > INPUTS / 2 && halfWay.length === 0)
        halfWay.push({ replay: replayOf(machine), expected: original().serial });
    }
    const expected = structuredClone(original());
    const written = structuredClone(file);
    expect(expected.stop).toEqual({ outcome: 'exit', exitStatus: 33 });
    for (const kind of ['key', 'frame', 'serial']) expect(expected.serial).toContain(`\n${kind} `);
    expect(file.writes).toBeGreaterThan(INPUTS / 2);

    const run = (replay: Machine) => {
      const replayed = record(replay);
      while (!replay.hasCaughtUp) replay.advance();
      return replayed();
    };
    expect(run(replayOf(machine))).toEqual(expected);
    expect(run(halfWay[0].replay).serial).toBe(halfWay[0].expected);
    expect([file.writes, Buffer.compare(file.bytes, written.bytes)]).toEqual([written.writes, 0]);
    expect(original()).toEqual(expected);
  },
);

it('says why there is no replay once the journal is full, and still takes input', () => {
  const { machine, pc } = bareMachine(Uint8Array.of(0xf4));
  for (let entry = 0; entry < MAX_ENTRIES; entry++) machine.receive({ kind: 'buttons', held: 0 });
  expect(machine.replay()).toBeInstanceOf(Machine);
  machine.receive({ kind: 'buttons', held: 0 });
  expect(machine.replay()).toEqual({ obstacle: `its journal has passed ${MAX_ENTRIES} entries` });
  machine.receive({ kind: 'serial', bytes: Uint8Array.of(0x41) });
  expect(pc.ports.read(0x3f8, 1)).toBe(0x41);
});
