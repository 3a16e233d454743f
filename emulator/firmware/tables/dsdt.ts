import { LEGACY_MODELS, type PnpDevice } from '../../boards/legacy-devices';
import type { Pc } from '../../boards/pc';
import { MAX_RAM_MIB, MIB } from '../../core/layout';
import { POWER } from '../../devices/chipset/power';
import { IO_APIC_BASE } from '../../devices/interrupts/io-apic';
import type { PciBus } from '../../devices/pci/bus';
import type { PciAddress, PciLayout } from '../../devices/pci/layout';
import { PciClass } from '../../devices/pci/registers';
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
export function definitionBlock({ description, pci }: Pc): Uint8Array {
  const off = integer(POWER.sleepTypeOff);
  const announced = description.legacy.flatMap((model) => LEGACY_MODELS[model].announces ?? []);
  const onIsa = announced.filter(({ memory }) => !memory);
  const inMemory = announced.filter(({ memory }) => memory);
  return Uint8Array.from([
    ...name('_S5', list(off, off, integer(0), integer(0))),
    ...scope(
      '\\_SB',
      pciRoot(description.pci, pci, isaBridge(pci.locate(PciClass.IsaBridge), onIsa)),
      ...inMemory.map(pnpDevice),
      pnpDevice({ name: 'ECAM', id: 'PNP0C02', memory: description.pci.ecam }),
    ),
  ]);
}

function pciRoot(layout: PciLayout, { functions }: PciBus, bridge: Aml): Aml {
  const ANY_FUNCTION = 0xffff;
  const { isExpress, ecam, links } = layout;
  const slots = [...new Set([...functions.keys()].map((key) => key >> 3))];
  const routing = slots.flatMap((slot) =>
    [0, 1, 2, 3].map((pin) =>
      list(
        integer((slot << 16) | ANY_FUNCTION),
        integer(pin),
        integer(0),
        integer(links[layout.linkOf(slot, pin)].irq),
      ),
    ),
  );
  return device(
    'PCI0',
    name('_HID', eisaId(isExpress ? 'PNP0A08' : 'PNP0A03')),
    name('_UID', integer(0)),
    name(
      '_CRS',
      resources(
        window('buses', 0, 0xff),
        ports(0xcf8, 8),
        window('ports', 0, 0xcf7),
        window('ports', 0xd00, 0xffff),
        window('memory', 0xa_0000, 0xb_ffff),
        window('memory', MAX_RAM_MIB * MIB, ecam.base - 1),
        window('memory', ecam.base + ecam.size, IO_APIC_BASE - 1),
      ),
    ),
    name('_PRT', list(...routing)),
    bridge,
  );
}

function isaBridge(at: PciAddress, devices: readonly PnpDevice[]): Aml {
  return device('ISA', name('_ADR', integer((at.device << 16) | at.function)), ...devices.map(pnpDevice));
}

function pnpDevice(found: PnpDevice): Aml {
  const used = [
    ...(found.ports ?? []).map(({ base, size }) => ports(base, size)),
    ...(found.memory ? [fixedMemory(found.memory.base, found.memory.size)] : []),
    ...(found.irq === undefined ? [] : [irq(found.irq)]),
  ];
  return device(found.name, name('_HID', eisaId(found.id)), name('_CRS', resources(...used)));
}
