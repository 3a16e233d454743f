import { expect, it } from 'vitest';
import { pcOnBench } from '../../../test/support/bench-pc';
import { restoreState, saveState } from '../../core/state';
import type { Pc } from '../../boards/pc';

const [USUAL, MOVED] = [0xfee0_0000, 0xfed4_0000];
const [VERSION, NOTHING] = [0x5_0014, 0xffff_ffff];
const moveTo = ({ processors: [cpu] }: Pc, address: number) => cpu.msrs.write(0x1b, BigInt(address + 0x900));

/** What each processor reads as the version at the two addresses. */
const versions = ({ processors, memory }: Pc) =>
  processors.map((cpu) => {
    cpu.engine.switchTo(cpu);
    return [USUAL, MOVED].map((address) => memory.readNumber(address + 0x30, 4));
  });

it('moves a local APIC for its own processor alone, also in a restored machine', () => {
  const [{ pc }, { pc: copy }] = [pcOnBench(), pcOnBench()];
  moveTo(pc, MOVED);
  restoreState(copy, saveState(pc));
  const expected = [
    [NOTHING, VERSION],
    [VERSION, NOTHING],
  ];
  expect([versions(pc), versions(copy), pc.processors[0].msrs.read(0x1b)]).toEqual([expected, expected, 0xfed4_0900n]);
  moveTo(pc, USUAL);
  expect(versions(pc)[0]).toEqual([VERSION, NOTHING]);
});

it('says that it cannot hide RAM', () => {
  const { pc } = pcOnBench();
  const rules: string[] = [];
  pc.observers.add({ finding: ({ rule }) => void rules.push(rule) });
  moveTo(pc, 0);
  expect([rules, pc.memory.readNumber(0x30, 4)]).toEqual([['apic-in-ram'], 0]);
});
