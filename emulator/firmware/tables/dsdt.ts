import type { Pc } from '../../boards/pc';
import { POWER } from '../../devices/chipset/power';
import { IO_APIC_BASE } from '../../devices/interrupts/io-apic';
import type { PciAddress, PciLink } from '../../devices/pci/layout';
import { PciClass } from '../../devices/pci/registers';
import type { PnpDevice } from '../../devices/pnp';
import {
  type Aml,
  device,
  dma,
  eisaId,
  fixedMemory,
  ifSet,
  integer,
  irq,
  list,
  method,
  name,
  ports,
  resources,
  returnNamed,
  scope,
  storeArgument,
  window,
} from './aml';

const [PCI_ROOT, EXPRESS_ROOT] = ['PNP0A03', 'PNP0A08'];
/** Whether the operating system has said, by \_PIC, that it uses the I/O APIC. */
const USES_APIC = '\\PICF';

/** The DSDT's definition block: how to sleep and power off, and the devices that cannot be found by probing. */
export function definitionBlock(pc: Pc): Uint8Array {
  const { description, pci, announced } = pc;
  const sleepState = (type: number) => list(...[type, type, 0, 0].map(integer));
  const onIsa = announced.filter(({ memory }) => !memory);
  const inMemory = announced.filter(({ memory }) => memory);
  return Uint8Array.from([
    ...name('_S3', sleepState(POWER.sleepTypeSuspend)),
    ...name('_S5', sleepState(POWER.sleepTypeOff)),
    ...name(USES_APIC, integer(0)),
    ...method('_PIC', 1, storeArgument(USES_APIC)),
    ...scope(
      '\\_SB',
      pciRoot(pc, isaBridge(pci.locate(PciClass.IsaBridge), onIsa)),
      ...inMemory.map(pnpDevice),
      pnpDevice({ name: 'ECAM', id: 'PNP0C02', memory: description.pci.ecam }),
    ),
  ]);
}

function pciRoot(pc: Pc, bridge: Aml): Aml {
  const {
    ramSplit,
    pci: { isExpress, ecam },
  } = pc.description;
  return device(
    'PCI0',
    ...(isExpress
      ? [name('_HID', eisaId(EXPRESS_ROOT)), name('_CID', eisaId(PCI_ROOT))]
      : [name('_HID', eisaId(PCI_ROOT))]),
    name('_UID', integer(0)),
    name(
      '_CRS',
      resources(
        window('buses', 0, 0xff),
        ports(0xcf8, 8),
        window('ports', 0, 0xcf7),
        window('ports', 0xd00, 0xffff),
        window('memory', 0xa_0000, 0xb_ffff),
        window('memory', Math.max(ramSplit.low, pc.memory.lowRamEnd), ecam.base - 1),
        window('memory', ecam.base + ecam.size, IO_APIC_BASE - 1),
      ),
    ),
    routing(pc),
    bridge,
  );
}

/** _PRT, for the slots that are in use. It is a method only where the answer depends on the interrupt controller. */
function routing({ description: { pci: layout }, pci }: Pc): Aml {
  const ANY_FUNCTION = 0xffff;
  const slots = [...new Set([...pci.functions.keys()].map((key) => key >> 3))];
  const table = (interruptOf: (link: PciLink) => number) => {
    const entry = (slot: number, pin: number) =>
      list(...[(slot << 16) | ANY_FUNCTION, pin, 0, interruptOf(layout.links[layout.linkOf(slot, pin)])].map(integer));
    return list(...slots.flatMap((slot) => [0, 1, 2, 3].map((pin) => entry(slot, pin))));
  };
  const toPic = table(({ irq }) => irq);
  if (layout.links.every(({ apicPin }) => apicPin === undefined)) return name('_PRT', toPic);
  return [
    ...name('PRTP', toPic),
    ...name(
      'PRTA',
      table(({ irq, apicPin = irq }) => apicPin),
    ),
    ...method('_PRT', 0, ifSet(USES_APIC, returnNamed('PRTA')), returnNamed('PRTP')),
  ];
}

function isaBridge(at: PciAddress, devices: readonly PnpDevice[]): Aml {
  return device('ISA', name('_ADR', integer((at.device << 16) | at.function)), ...devices.map(pnpDevice));
}

function pnpDevice(found: PnpDevice): Aml {
  const used = [
    ...(found.ports ?? []).map(({ base, size }) => ports(base, size)),
    ...(found.memory ? [fixedMemory(found.memory.base, found.memory.size)] : []),
    ...(found.irq === undefined ? [] : [irq(found.irq)]),
    ...(found.dma === undefined ? [] : [dma(found.dma)]),
  ];
  const uniqueness = found.unit === undefined ? [] : [name('_UID', integer(found.unit))];
  return device(found.name, name('_HID', eisaId(found.id)), ...uniqueness, name('_CRS', resources(...used)));
}
