import { expect, it } from 'vitest';
import { slotOnBench } from '../../../test/support/slot-bench';
import { powerManagement } from './capabilities';
import type { Bar } from './function';
import { PciCommand, PciRegister } from './registers';

const [MSI_X, MSI, POWER] = [0x40, 0x60, 0x80];
const [TABLE, PENDING] = [0x2000, 0x3000];
const APIC_1 = 0xfee0_1000;

function functionOnBench() {
  const { slot, ...bench } = slotOnBench();
  const target = { read: (offset: number) => offset, write() {} };
  const bar: Bar = { index: 0, size: 0x4000, space: 'memory', is64Bit: true, target };
  const pci = slot.addFunction({
    ...{ name: 'Test', vendor: 1, device: 2, classCode: 0xff_00_00, interrupts: true, isBusMaster: true, bars: [bar] },
    msix: { at: MSI_X, vectors: 3, bar: 0, table: TABLE, pending: PENDING },
    msi: { at: MSI, vectors: 4 },
    capabilities: [powerManagement(POWER)],
  });
  const { memory } = slot;
  const load = (offset: number) => memory.readNumber(pci.addressOf(bar) + offset, 4);
  const store = (offset: number, ...values: number[]) =>
    values.forEach((value, index) => memory.writeNumber(pci.addressOf(bar) + offset + 4 * index, 4, value));
  const enableMsi = (address: number, data: number, log2Vectors: number) => {
    pci.write(MSI + 4, 4, address);
    pci.write(MSI + 12, 2, data);
    pci.write(MSI + 2, 2, 1 | (log2Vectors << 4));
  };
  return { ...bench, pci, memory, load, store, enableMsi };
}

it('lists its capabilities, whose ids and links no write changes', () => {
  const { pci } = functionOnBench();
  for (const at of [MSI_X, MSI, POWER]) pci.write(at, 2, 0xffff);
  const found = [];
  for (let at = pci.read(PciRegister.Capabilities, 1); at; at = pci.read(at + 1, 1)) found.push(pci.read(at, 1));
  expect([pci.read(PciRegister.Status, 2), found]).toEqual([0x10, [0x11, 0x05, 0x01]]);
});

it('lets a 64-bit BAR be sized, and moved above 4 GiB', () => {
  const { pci, memory } = functionOnBench();
  const setBar = (...halves: number[]) =>
    halves.map((half, index) => (pci.write(0x10 + 4 * index, 4, half), pci.read(0x10 + 4 * index, 4)));
  expect(setBar(-1, -1)).toEqual([0xffff_c004, 0xffff_ffff]);
  setBar(0x4000, 8);
  expect(memory.readNumber(0x8_0000_4010, 4)).toBe(0x10);
});

it('cuts off INTA under MSI, and puts the vector in as many low bits as the driver has granted', () => {
  const { pci, irq, messages, enableMsi } = functionOnBench();
  pci.interrupt.set(true);
  pci.sendMessage(1);
  expect([irq.level, messages]).toEqual([true, []]);
  enableMsi(APIC_1, 0x40, 1);
  pci.sendMessage(3);
  expect([irq.level, messages]).toEqual([false, [{ address: APIC_1, data: 0x41 }]]);
});

it('holds an MSI-X message back while its entry or the function is masked', () => {
  const { pci, messages, load, store } = functionOnBench();
  pci.write(MSI_X + 2, 2, 0xc000);
  store(TABLE + 32, APIC_1, 0, 0x55);
  pci.sendMessage(2);
  store(TABLE + 44, 0);
  expect([load(PENDING), load(TABLE + 12), load(0x20), messages]).toEqual([4, 1, 0x20, []]);
  pci.write(MSI_X + 2, 2, 0x8000);
  expect([load(PENDING), messages]).toEqual([0, [{ address: APIC_1, data: 0x55 }]]);
});

it('says why a message interrupts nobody', () => {
  const { pci, memory, notices, messages, enableMsi } = functionOnBench();
  enableMsi(0x1000, 0x40, 0);
  pci.sendMessage(0);
  expect(memory.readNumber(0x1000, 4)).toBe(0x40);
  enableMsi(APIC_1, 0x40, 0);
  pci.write(PciRegister.Command, 2, PciCommand.Memory);
  pci.sendMessage(0);
  pci.write(MSI_X + 2, 2, 0x8000);
  pci.sendMessage(3);
  expect(messages).toEqual([]);
  expect(notices).toEqual(
    ['goes to 0x1000, where no local APIC', 'bus mastering is off', 'no entry 3'].map((words) =>
      expect.stringContaining(words),
    ),
  );
});
