import { concat, hexBytes, hexText } from '../../../../formats/bytes';
import { guid } from '../../../../formats/gpt';
import { size64, u16, u32, u8, type Field } from '../../../../formats/struct';
import { dataOf, type DevicePath, fileNameOf, fileNode, kindOf, node, NodeKind, nvmeFields } from '../core/device-path';
import { hardDriveFields, PartitionFormat } from './partitions';

// The text form of device paths (UEFI 2.10, section 10.6), spelled as EDK II spells it.

/** One parameter of a node's text: where it lies in the node's data, and its words if it is no number. */
type Parameter = [offset: number, field: Field<number>, words?: string[]];

interface Form {
  name: string;
  kind: NodeKind;
  size: number;
  parameters: Parameter[];
  /** The parameters that the short form for display keeps. */
  displayed?: number[];
  /** For an ACPI node, the id that it has this name for. */
  hid?: number;
}

const acpi = (name: string, product: number): Form => ({
  name,
  kind: NodeKind.Acpi,
  size: 8,
  parameters: [[4, u32]],
  hid: product * 0x10000 + 0x41d0,
});

// prettier-ignore
const FORMS: Form[] = [
  acpi('PciRoot', 0x0a03), acpi('PcieRoot', 0x0a08), acpi('Floppy', 0x0604), acpi('Keyboard', 0x0301),
  acpi('Serial', 0x0501), acpi('ParallelPort', 0x0401),
  { name: 'Pci', kind: NodeKind.Pci, size: 2, parameters: [[1, u8], [0, u8]] },
  { name: 'MemoryMapped', kind: NodeKind.MemoryMapped, size: 20, parameters: [[0, u32], [4, size64], [12, size64]] },
  { name: 'Ctrl', kind: NodeKind.Controller, size: 4, parameters: [[0, u32]] },
  { name: 'AcpiAdr', kind: NodeKind.AcpiAdr, size: 4, parameters: [[0, u32]] },
  { name: 'Ata', kind: NodeKind.Atapi, size: 4, displayed: [2],
    parameters: [[0, u8, ['Primary', 'Secondary']], [1, u8, ['Master', 'Slave']], [2, u16]] },
  { name: 'Scsi', kind: NodeKind.Scsi, size: 4, parameters: [[0, u16], [2, u16]] },
  { name: 'USB', kind: NodeKind.Usb, size: 2, parameters: [[0, u8], [1, u8]] },
  { name: 'Sata', kind: NodeKind.Sata, size: 6, parameters: [[0, u16], [2, u16], [4, u16]] },
  { name: 'CDROM', kind: NodeKind.CdRom, size: 20, displayed: [0], parameters: [[0, u32], [4, size64], [12, size64]] },
];

const VENDORS = new Map([
  ['VenHw', NodeKind.HardwareVendor],
  ['VenMsg', NodeKind.MessagingVendor],
  ['VenMedia', NodeKind.MediaVendor],
]);
/** By a node's type, the name of the form that fits all of its subtypes. */
const GENERIC = ['', 'HardwarePath', 'AcpiPath', 'Msg', 'MediaPath', 'BbsPath'];

const digits = (value: number, width = 0) => value.toString(16).toUpperCase().padStart(width, '0');
const hex = (value: number) => `0x${digits(value)}`;
const guidAt = (bytes: Uint8Array) => guid.get(bytes, 0).toUpperCase();

export function pathToText(path: DevicePath, displayOnly: boolean): string {
  const texts = path.map((it) => (kindOf(it) === NodeKind.EndInstance ? ',' : nodeToText(it, displayOnly)));
  return texts.join('/').replaceAll('/,/', ',');
}

export function nodeToText(pathNode: Uint8Array, displayOnly: boolean): string {
  const [kind, data] = [kindOf(pathNode), dataOf(pathNode)];
  const text = (name: string, ...parameters: (string | number)[]) =>
    `${name}(${parameters.filter((it) => it !== '').join(',')})`;
  const bytesFrom = (offset: number) => hexText(data.subarray(offset)).toUpperCase();
  const form = FORMS.find(
    (it) => it.kind === kind && data.length >= it.size && (!it.hid || it.hid === u32.get(data, 0)),
  );
  const [vendor] = [...VENDORS].find(([, it]) => it === kind && data.length >= guid.size) ?? [];
  if (kind === NodeKind.File) return fileNameOf(pathNode);
  if (vendor) return text(vendor, guidAt(data), bytesFrom(guid.size));
  if (form) {
    const shown = form.parameters.filter((_, index) => !displayOnly || (form.displayed?.includes(index) ?? true));
    return text(
      form.name,
      ...shown.map(([at, field, words]) => words?.[field.get(data, at)] ?? hex(field.get(data, at))),
    );
  }
  if (kind === NodeKind.Acpi && data.length >= 8) {
    const id = u16.get(data, 0) === 0x41d0 ? `PNP${digits(u16.get(data, 2), 4)}` : `0x${digits(u32.get(data, 0), 8)}`;
    return text('Acpi', id, hex(u32.get(data, 4)));
  }
  if (kind === NodeKind.HardDrive && data.length >= hardDriveFields.size) {
    const { number, signature, signatureType, start, size } = hardDriveFields.read(data);
    const table =
      signatureType === PartitionFormat.Gpt
        ? ['GPT', guidAt(signature)]
        : ['MBR', `0x${digits(u32.get(signature, 0), 8)}`];
    return text('HD', number, ...table, hex(start), hex(size));
  }
  if (kind === NodeKind.Nvme && data.length >= nvmeFields.size) {
    const { namespace, eui64 } = nvmeFields.read(data);
    return text(
      'NVMe',
      hex(namespace),
      Array.from(eui64, (byte) => digits(byte, 2))
        .reverse()
        .join('-'),
    );
  }
  const generic = GENERIC[kind & 0xff];
  return generic ? text(generic, kind >> 8, bytesFrom(0)) : text('Path', kind & 0xff, kind >> 8, bytesFrom(0));
}

export function textToPath(text: string): DevicePath {
  return (text.match(/(\([^)]*\)|[^/,])+|,/g) ?? []).map((it) =>
    it === ',' ? node(NodeKind.EndInstance) : textToNode(it),
  );
}

/** What is no known form is the name of a file. */
export function textToNode(text: string): Uint8Array {
  const [, name = '', list = ''] = /^(\w+)\((.*)\)$/.exec(text) ?? [];
  const parameters = list.split(',').map((it) => it.trim());
  const numberAt = (index: number, field = u32) =>
    Math.abs(Math.trunc(Number(parameters[index])) || 0) % 256 ** field.size;
  const bytesAt = (index: number) => hexBytes(parameters[index] ?? '');
  const guidBytes = (index: number) => {
    const bytes = new Uint8Array(guid.size);
    if (/^[\da-f]{8}(-[\da-f]{4}){4}[\da-f]{8}$/i.test(parameters[index])) guid.set(bytes, 0, parameters[index]);
    return bytes;
  };
  const form = FORMS.find((it) => it.name === name);
  const vendor = VENDORS.get(name);
  if (vendor) return node(vendor, concat([guidBytes(0), bytesAt(1)]));
  if (form) {
    const data = new Uint8Array(form.size);
    if (form.hid) u32.set(data, 0, form.hid);
    form.parameters.forEach(([at, field, words], index) =>
      field.set(
        data,
        at,
        words?.includes(parameters[index]) ? words.indexOf(parameters[index]) : numberAt(index, field),
      ),
    );
    return node(form.kind, data);
  }
  if (name === 'Acpi') {
    const [, product] = /^PNP([\da-f]{4})$/i.exec(parameters[0]) ?? [];
    const data = new Uint8Array(8);
    u32.set(data, 0, product ? parseInt(`${product}41d0`, 16) : numberAt(0));
    u32.set(data, 4, numberAt(1));
    return node(NodeKind.Acpi, data);
  }
  if (name === 'HD') {
    const format = parameters[1] === 'GPT' ? PartitionFormat.Gpt : PartitionFormat.Mbr;
    const signature = guidBytes(2);
    if (format === PartitionFormat.Mbr) u32.set(signature, 0, numberAt(2));
    const extent = { start: numberAt(3, size64), size: numberAt(4, size64) };
    return node(
      NodeKind.HardDrive,
      hardDriveFields.encode({ number: numberAt(0), ...extent, signature, format, signatureType: format }),
    );
  }
  if (name === 'NVMe') {
    const eui64 = concat([hexBytes((parameters[1] ?? '').replaceAll('-', ''))], 8).reverse();
    return node(NodeKind.Nvme, nvmeFields.encode({ namespace: numberAt(0), eui64 }));
  }
  if (name === 'Path') return node(numberAt(0, u8) | (numberAt(1, u8) << 8), bytesAt(2));
  return name && GENERIC.includes(name)
    ? node(GENERIC.indexOf(name) | (numberAt(0, u8) << 8), bytesAt(1))
    : fileNode(text);
}
