import { raw, struct, u32, u8 } from '../../../formats/struct';
import type { Direction } from '../../core/bus-events';
import type { Device } from '../../core/physical-memory';
import { type Capability, CAPABILITY_HEADER, CapabilityId } from '../pci/capabilities';
import type { Bar, PciFunction } from '../pci/function';
import type { Slot } from '../pci/slot';
import { LegacyInterface } from './legacy';
import { ModernInterface } from './modern';
import { Common, LEGACY_HEADER_SIZE, NOTIFY_MULTIPLIER, Region, REGION_SIZE } from './registers';
import type { Virtio, VirtioSettings } from './virtio';
import { namesFrom } from '../../core/exhibit';

const VENDOR = 0x1af4;
const FIRST_MODERN_ID = 0x1040;
const BAR = { legacy: 0, msix: 1, modern: 4 };
const MODERN_SIZE = 4 * REGION_SIZE;
const MSIX = { size: 0x1000, table: 0, pending: 0x800 };

/** Section 4.1.4. Two kinds have the last field: the multiplier for notifications, and the data of the window. */
const Body = struct({ size: u8, type: u8, bar: u8, padding: raw(3), offset: u32, length: u32, extra: u32 });
const Type = { Common: 1, Notify: 2, Isr: 3, Device: 4, Window: 5 };
/** Where QEMU has the capabilities. */
const AT = { common: 0x40, isr: 0x50, device: 0x60, notify: 0x70, window: 0x84, msix: 0x98 };
const WINDOW = { body: AT.window + CAPABILITY_HEADER, data: AT.window + CAPABILITY_HEADER + Body.offsetOf('extra') };

const NOTHING: Device = { read: () => 0, write() {} };

/** Gives a device QEMU's ids, BARs and capabilities. */
export function plugIn(slot: Slot, virtio: Virtio, { only }: VirtioSettings): PciFunction {
  const { name, type, transitionalId, classCode, isBusMaster, config } = virtio.description;
  const [hasLegacy, hasModern] = [only !== 'modern', only !== 'legacy'];
  const modern = new ModernInterface(virtio);
  const ports = 2 ** Math.ceil(Math.log2(LEGACY_HEADER_SIZE.withMsiX + (config?.size ?? 0)));
  const bars: (Bar | false)[] = [
    hasLegacy && { index: BAR.legacy, space: 'ports', size: ports, target: new LegacyInterface(virtio) },
    { index: BAR.msix, space: 'memory', size: MSIX.size, target: NOTHING },
    hasModern && {
      index: BAR.modern,
      space: 'prefetchable',
      is64Bit: true,
      size: MODERN_SIZE,
      target: modern,
      registerAt,
    },
  ];
  return slot.addFunction({
    ...{ name, classCode, isBusMaster, vendor: VENDOR, interrupts: true },
    ...(hasLegacy
      ? { device: transitionalId, subsystem: { vendor: VENDOR, id: type } }
      : { device: FIRST_MODERN_ID + type, revision: 1 }),
    bars: bars.filter((bar) => bar !== false),
    msix: {
      at: hasModern ? AT.msix : AT.common,
      vectors: virtio.vectors,
      bar: BAR.msix,
      table: MSIX.table,
      pending: MSIX.pending,
    },
    capabilities: hasModern ? capabilities() : [],
    onBusMaster: () => virtio.wake(),
    onConfig(direction, offset, space) {
      if (hasModern && offset >= WINDOW.data && offset < WINDOW.data + u32.size) useWindow(modern, direction, space);
    },
  });
}

function capabilities(): Capability[] {
  const structure = (at: number, type: number, place: object, extra?: number): Capability => {
    const size = extra === undefined ? Body.offsetOf('extra') : Body.size;
    const body = Body.encode({ size: CAPABILITY_HEADER + size, type, ...place, extra });
    return { id: CapabilityId.Vendor, at, body: body.subarray(0, size) };
  };
  const region = (offset: Region) => ({ bar: BAR.modern, offset, length: REGION_SIZE });
  const ALL = 0xffff_ffff;
  return [
    {
      ...structure(AT.window, Type.Window, {}, 0),
      writable: Body.encode({ bar: 0xff, offset: ALL, length: ALL, extra: ALL }),
    },
    structure(AT.notify, Type.Notify, region(Region.Notify), NOTIFY_MULTIPLIER),
    structure(AT.device, Type.Device, region(Region.Device)),
    structure(AT.isr, Type.Isr, region(Region.Isr)),
    structure(AT.common, Type.Common, region(Region.Common)),
  ];
}

/** Section 4.1.4.7: the way to the BAR for a driver that cannot map it. */
function useWindow(modern: Device, direction: Direction, space: Uint8Array): void {
  const { bar, offset, length, extra } = Body.read(space, WINDOW.body);
  if (bar !== BAR.modern || ![1, 2, 4].includes(length) || offset + length > MODERN_SIZE) return;
  if (direction === 'write') modern.write(offset, length, extra);
  else Body.write(space, WINDOW.body, { extra: (modern.read(offset, length) >>> 0) % 256 ** length });
}

function registerAt(offset: number): string | undefined {
  const within = offset % REGION_SIZE;
  const region: Region = offset - within;
  if (region === Region.Common) return namesFrom(Common, 8)(within);
  if (region === Region.Notify) return `Notify${Math.floor(within / NOTIFY_MULTIPLIER)}`;
  return region === Region.Isr ? 'IsrStatus' : `DeviceConfig+${within}`;
}
