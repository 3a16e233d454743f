import { hex } from '../../../messages/hex';
import { bitNames } from '../../core/exhibit';
import { pciAddressOf } from '../../devices/pci/bus';
import type { Bar, PciFunction } from '../../devices/pci/function';
import type { PciMessage } from '../../devices/pci/messenger';
import { PciCommand } from '../../devices/pci/registers';
import { digits } from '../monitor/digits';
import { ownerAt } from '../physical-owner';
import { apicOf, whyRefused } from './irq';
import { sizeText, type Subject, words } from './subject';
import type { ViewRow, ViewSection } from './view';

/** By class and subclass (PCI Code and ID Assignment Specification). */
const CLASSES: Readonly<Partial<Record<number, string>>> = {
  0x0100: 'SCSI storage',
  0x0101: 'IDE',
  0x0106: 'SATA',
  0x0108: 'NVM',
  0x0200: 'Ethernet',
  0x0300: 'VGA',
  0x0600: 'host bridge',
  0x0601: 'ISA bridge',
  0x0680: 'bridge',
  0x0c03: 'USB',
  0x0c05: 'SMBus',
};
const SPACES = { ports: 'ports', memory: 'memory', prefetchable: 'prefetchable memory' };
const MESSAGE_WINDOW = 0xfee;

export function pci(subject: Subject): ViewSection[] {
  const all = [...subject.pc.pci.functions].sort(([a], [b]) => a - b);
  const rowsOf = (rows: (found: PciFunction) => ViewRow[]) =>
    all.flatMap(([key, found]) =>
      rows(found).map((row) => ({ ...row, cells: [pciAddressOf(key), found.description.name, ...row.cells] })),
    );
  const messages = rowsOf((found) => found.messages.flatMap((message, entry) => messageRow(subject, message, entry)));
  const start = ['Function', 'Device'];
  return [
    { title: 'PCI functions', columns: [...start, 'Id', 'Class', 'Command', 'Interrupt'], rows: rowsOf(functionRow) },
    {
      title: 'BARs',
      columns: [...start, 'BAR', 'Space', 'Start', 'End', 'Size', 'State'],
      rows: rowsOf((found) => (found.description.bars ?? []).map((bar) => barRow(subject, found, bar))),
    },
    ...(messages.length > 0
      ? [{ title: 'Interrupt messages', columns: [...start, 'Entry', 'Address', 'Vector', 'State'], rows: messages }]
      : []),
  ];
}

function functionRow({ description, command, link, usesMessages, isInterrupting }: PciFunction): ViewRow[] {
  const { vendor, device, classCode } = description;
  const pin =
    link && words(`IRQ ${link.irq}`, link.apicPin !== undefined && `pin ${link.apicPin}`, isInterrupting && 'raised');
  const kind = `${digits(classCode, 6)} ${CLASSES[classCode >> 8] ?? ''}`.trim();
  return [
    {
      cells: [
        `${digits(vendor, 4)}:${digits(device, 4)}`,
        kind,
        bitNames(PciCommand, command),
        usesMessages ? 'messages' : (pin ?? ''),
      ],
    },
  ];
}

function barRow({ pc: { memory } }: Subject, found: PciFunction, bar: Bar): ViewRow {
  const [start, decodes] = [found.addressOf(bar), found.decodes(bar)];
  const place = [hex(start), hex(start + bar.size - 1), sizeText(bar.size)];
  const cells = [String(bar.index), SPACES[bar.space], ...place, decodes ? 'on' : 'off'];
  const holder = ownerAt(memory, start)?.owner.name ?? 'RAM';
  const isHidden = decodes && bar.space !== 'ports' && holder !== found.description.name;
  return { cells, problem: isHidden ? `${holder} lies at this address, and hides it.` : undefined };
}

function messageRow({ pc }: Subject, { address, data, isMasked }: PciMessage, entry: number): ViewRow[] {
  if (isMasked && address === 0) return [];
  const cells = [String(entry), hex(address), String(data & 0xff), isMasked ? 'masked' : 'enabled'];
  const destination = (address >> 12) & 0xff;
  const target = pc.processors.find(
    (cpu) => destination === 0xff || apicOf(cpu).answersTo(destination, (address & 4) !== 0),
  );
  if (isMasked) return [{ cells }];
  const isHeard = target && Math.floor(address / 2 ** 20) === MESSAGE_WINDOW;
  return [{ cells, problem: isHeard ? whyRefused(target, data & 0xff) : 'No local APIC listens at that address.' }];
}
