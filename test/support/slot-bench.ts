import { PC_BOARD } from '../../emulator/boards/pc-board';
import type { Tell } from '../../emulator/core/bus-events';
import { PhysicalMemory } from '../../emulator/core/physical-memory';
import { IsaDma } from '../../emulator/devices/isa-dma';
import { PciBus } from '../../emulator/devices/pci/bus';
import type { Slot, Wiring } from '../../emulator/devices/pci/slot';
import { deviceBench } from './device-bench';

/** An empty PCI bus with 2 MiB of RAM, and its slot 3. Every interrupt leads to `irq`, and every MSI to `messages`. */
export function slotOnBench(tell: Tell = {}) {
  const { ports, clock, irq } = deviceBench();
  const notices: string[] = [];
  const messages: { address: number; data: number }[] = [];
  const wiring: Wiring = {
    ...{ ports, clock, tell, memory: new PhysicalMemory({ size: 2 ** 21 }) },
    isaIrq: () => irq,
    ioApicPin: () => irq,
    deliverMessage: (address, data) => address >>> 20 === 0xfee && messages.push({ address, data }) > 0,
    warn: (_rule, message) => notices.push(message),
    afterDma() {},
    endSlice() {},
    note() {},
  };
  const pci = new PciBus(wiring, PC_BOARD.pci);
  const slot: Slot = {
    ...wiring,
    drives: [],
    processorCount: 1,
    isaDma: new IsaDma(wiring),
    addFunction: (added) => pci.add({ device: 3, function: 0 }, added),
  };
  return { slot, pci, irq, notices, messages };
}
