import { i440fx, ich9Lpc, piix3Isa, piix4Power, q35Host } from '../devices/chipset/bridges';
import { standardVga } from '../devices/display/display';
import { piix3Ide } from '../devices/ide/controller';
import type { PciModel } from '../devices/pci/slot';

/** Every kind of PCI device. One that the default board lacks is loaded only for a machine that asks for it. */
const PCI_MODELS = {
  i440fx,
  piix3Isa,
  piix3Ide,
  piix4Power,
  q35Host,
  ich9Lpc,
  ich9Smbus: async () => (await import('../devices/chipset/smbus')).ich9Smbus,
  standardVga,
  nvme: async () => (await import('../devices/nvme/controller')).nvme,
  floppy: async () => (await import('../devices/floppy/controller')).floppy,
  ahci: async () => (await import('../devices/ahci/controller')).ahci,
  xhci: async () => (await import('../devices/xhci/controller')).xhci,
  virtioBlk: async () => (await import('../devices/virtio-blk/virtio-blk')).virtioBlk,
  virtioRng: async () => (await import('../devices/virtio-rng/virtio-rng')).virtioRng,
  virtioNet: async () => (await import('../devices/virtio-net/virtio-net')).virtioNet,
  e1000: async () => (await import('../devices/e1000/e1000')).e1000,
  rtl8139: async () => (await import('../devices/rtl8139/rtl8139')).rtl8139,
  rtl8169: async () => (await import('../devices/rtl8169/rtl8169')).rtl8169,
};

type Models = typeof PCI_MODELS;
type SettingsOf<Entry> = Entry extends PciModel<infer Settings> | (() => Promise<PciModel<infer Settings>>)
  ? Settings
  : never;

export type PciModelName = keyof Models;

/** A model's name, and beside it the settings that it takes. */
export type ModelChoice = { [Name in PciModelName]: { readonly model: Name } & SettingsOf<Models[Name]> }[PciModelName];

export const pciModelNames = Object.keys(PCI_MODELS) as PciModelName[];

const loaded = new Map<PciModelName, PciModel>();

/** Must be awaited before the first machine with these devices is built. */
export async function loadPciModels(choices: readonly { readonly model: PciModelName }[]): Promise<void> {
  for (const { model } of choices) {
    const entry = PCI_MODELS[model];
    if (typeof entry === 'function') loaded.set(model, await entry());
  }
}

export function pciModel(name: PciModelName): PciModel {
  const entry = PCI_MODELS[name];
  const model = typeof entry === 'function' ? loaded.get(name) : entry;
  if (!model) throw new Error(`The PCI model ${name} has not been loaded.`);
  return model;
}
