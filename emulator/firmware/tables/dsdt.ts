import { HPET_BASE, HPET_SIZE } from '../../devices/timers/hpet';
import { IO_APIC_BASE } from '../../devices/interrupts/io-apic';
import { ECAM, pciIrq } from '../../devices/pci/bus';
import { POWER } from '../../devices/chipset/power';
import { COM1 } from '../../devices/uart';
import { MAX_RAM_MIB, MIB } from '../../core/layout';
import {
  type Aml,
  device,
  eisaId,
  fixedMemory,
  integer,
  irq,
  list,
  name,
  ports,
  resources,
  scope,
  window,
} from './aml';

/** The DSDT's definition block: how to power off, and the devices that cannot be found by probing. */
export function definitionBlock(): Uint8Array {
  const off = integer(POWER.sleepTypeOff);
  return Uint8Array.from([
    ...name('_S5', list(off, off, integer(0), integer(0))),
    ...scope(
      '\\_SB',
      pciRoot(),
      legacyDevice('HPET', 'PNP0103', fixedMemory(HPET_BASE, HPET_SIZE)),
      legacyDevice('ECAM', 'PNP0C02', fixedMemory(ECAM.base, ECAM.size)),
    ),
  ]);
}

function pciRoot(): Aml {
  const [SLOTS, PINS, ANY_FUNCTION] = [8, 4, 0xffff];
  const routes = Array.from({ length: SLOTS * PINS }, (_, index) => {
    const [slot, pin] = [Math.floor(index / PINS), index % PINS];
    return list(integer((slot << 16) | ANY_FUNCTION), integer(pin), integer(0), integer(pciIrq(slot, pin)));
  });
  return device(
    'PCI0',
    name('_HID', eisaId('PNP0A03')),
    name('_UID', integer(0)),
    name(
      '_CRS',
      resources(
        window('buses', 0, 0xff),
        ports(0xcf8, 8),
        window('ports', 0, 0xcf7),
        window('ports', 0xd00, 0xffff),
        window('memory', 0xa_0000, 0xb_ffff),
        window('memory', MAX_RAM_MIB * MIB, ECAM.base - 1),
        window('memory', ECAM.base + ECAM.size, IO_APIC_BASE - 1),
      ),
    ),
    name('_PRT', list(...routes)),
    device(
      'ISA',
      name('_ADR', integer(1 << 16)),
      legacyDevice('KBD', 'PNP0303', ports(0x60, 1), ports(0x64, 1), irq(1)),
      legacyDevice('MOU', 'PNP0F13', irq(12)),
      legacyDevice('COM1', 'PNP0501', ports(COM1.port, COM1.size), irq(COM1.irq)),
      legacyDevice('RTC', 'PNP0B00', ports(0x70, 2), irq(8)),
    ),
  );
}

function legacyDevice(called: string, id: string, ...used: Aml[]): Aml {
  return device(called, name('_HID', eisaId(id)), name('_CRS', resources(...used)));
}
