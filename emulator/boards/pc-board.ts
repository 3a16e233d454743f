import type { BoardDescription } from './description';

/** The interrupts of the PIIX3's four links, as SeaBIOS leaves them. */
const LINKS = [10, 10, 11, 11];

/** QEMU's `pc`: a 440FX with a PIIX3. */
export const PC_BOARD: BoardDescription = {
  pci: {
    isExpress: false,
    ecam: { base: 0xe000_0000, size: 0x1000_0000 },
    bars: {
      ports: { base: 0xc000, size: 0x3000 },
      prefetchable: { base: 0xfd00_0000, size: 0x1b0_0000 },
      memory: { base: 0xfeb0_0000, size: 0x10_0000 },
    },
    links: LINKS.map((irq) => ({ irq })),
    // Each slot's pins are turned by one, and INTA of slot 1 is on the first link.
    linkOf: (device, pin) => (device + pin + 3) % LINKS.length,
  },
  ramSplit: { from: 0xe000_0000, low: 0xc000_0000 },
  functions: [
    { model: 'i440fx', at: { device: 0, function: 0 } },
    { model: 'piix3Isa', at: { device: 1, function: 0 }, links: LINKS },
    {
      model: 'piix3Ide',
      at: { device: 1, function: 1 },
      bays: [
        { bus: 'ide', channel: 0, unit: 0 },
        { bus: 'ide', channel: 0, unit: 1 },
        { bus: 'ide', channel: 1, unit: 0, isForCd: true },
        { bus: 'ide', channel: 1, unit: 1 },
      ],
    },
    { model: 'piix4Power', at: { device: 1, function: 3 } },
    { model: 'standardVga', at: { device: 2, function: 0 } },
  ],
  isaBridge: { device: 1, function: 0 },
  legacy: ['ps2', 'com1', 'hpet', 'rtc', 'pit', 'power', 'fwCfg', 'debugConsole', 'debugExit'],
  burstPorts: [0x1f0, 0x170],
};
