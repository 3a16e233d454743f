import type { Core } from '../core/core';
import { acpiNode, pciPath, Pnp } from '../core/device-path';
import { service } from '../core/gate';
import { Guid } from '../core/guids';
import { demand, refuse, Status } from '../core/status';
import { PciAccess, type SpaceAddress, type Resource, ResourceType, type Space } from './pci-access';

const Config = { Vendor: 0, Command: 4, HeaderType: 0x0e, FirstBar: 0x10, Size: 0x100 } as const;
const [ABSENT, MULTIFUNCTION, BAR_COUNT, PASS_THROUGH_BAR] = [0xffff, 0x80, 6, 0xff];
/** The attributes for ports, memory and bus mastering are the command register's low bits, shifted. */
const COMMAND_ATTRIBUTES = 0x700;
const DUAL_ADDRESS_CYCLE = 0x8000;

enum AttributeOperation {
  Get,
  Set,
  Enable,
  Disable,
  Supported,
}

/** Gives the root bridge and each function on its bus a handle. */
export function installPci(core: Core): void {
  const access = new PciAccess(core);
  core.handles.create({ [Guid.PciRootBridgeIo]: rootBridgeProtocol(core, access) }, [acpiNode(Pnp.PciRoot)]);
  for (let device = 0; device < 32; device++) {
    const count = access.config.read((device << 11) + Config.HeaderType, 1) & MULTIFUNCTION ? 8 : 1;
    for (let number = 0; number < count; number++) {
      const base = (device << 11) | (number << 8);
      if (access.config.read(base + Config.Vendor, 2) === ABSENT) {
        if (number === 0) break;
        continue;
      }
      core.handles.create(
        { [Guid.PciIo]: functionProtocol(core, access, base) },
        pciPath({ device, function: number }),
      );
    }
  }
}

/** PCI Root Bridge I/O (UEFI 2.10, section 14.2). */
function rootBridgeProtocol(core: Core, access: PciAccess): number {
  const { memory, allocator, gate, machine } = core;
  const inSpace = (space: Space) => (address: number) => [space, address] as SpaceAddress;
  // A byte each for register, function, device and bus; above them, a register number of more bits.
  const inConfig = (address: number): SpaceAddress => {
    const [register, number, device, bus] = [
      Math.floor(address / 2 ** 32) || address & 0xff,
      (address >> 8) & 0xff,
      (address >> 16) & 0xff,
      address >>> 24,
    ];
    demand(number < 8 && device < 32 && register < Config.Size);
    return [access.config, (bus << 16) | (device << 11) | (number << 8) | register];
  };
  const transfer = (direction: 'read' | 'write', place: (address: number) => SpaceAddress) =>
    service('pippp', (_self, width, address, count, buffer) =>
      access.transfer(direction, width, place(address), count, buffer),
    );
  const poll = (space: Space) =>
    service('pipqqpp', (_self, width, address, ...rest) => access.poll(width, [space, address], ...rest));
  const resources = access.storeResources([
    { type: ResourceType.Io, minimum: 0, size: access.io.size },
    { type: ResourceType.Memory, minimum: machine.memory.lowRamEnd, size: 2 ** 32 - machine.memory.lowRamEnd },
    { type: ResourceType.Bus, minimum: 0, size: 1 },
  ]);
  const functions = gate.table('PciRootBridgeIo', {
    PollMem: poll(access.memory),
    PollIo: poll(access.io),
    MemRead: transfer('read', inSpace(access.memory)),
    MemWrite: transfer('write', inSpace(access.memory)),
    IoRead: transfer('read', inSpace(access.io)),
    IoWrite: transfer('write', inSpace(access.io)),
    PciRead: transfer('read', inConfig),
    PciWrite: transfer('write', inConfig),
    CopyMem: service('pippp', (_self, width, to, from, count) =>
      access.copy(width, [access.memory, to], [access.memory, from], count),
    ),
    ...access.dma,
    GetAttributes: service('ppp', (_self, supported, current) => {
      demand(supported || current);
      memory.setWord(supported, 0);
      memory.setWord(current, 0);
    }),
    SetAttributes: service('pp', (_self, attributes) => demand(attributes === 0, Status.Unsupported)),
    Configuration: service('pp', (_self, result) => memory.setWord(result, resources)),
  });
  const [parentHandle, segment] = [0, 0];
  return allocator.storeWords(parentHandle, ...functions, segment);
}

/** PCI I/O (UEFI 2.10, section 14.4), for the function whose configuration space begins at `base`. */
function functionProtocol({ memory, allocator, gate }: Core, access: PciAccess, base: number): number {
  const { config } = access;
  const bars = new Map<number, Resource | undefined>();
  const barAt = (index: number) => {
    if (!bars.has(index))
      bars.set(index, index < BAR_COUNT ? measureBar(config, base + Config.FirstBar + 4 * index) : undefined);
    return bars.get(index) ?? refuse(Status.Unsupported);
  };
  const inBar = (space: Space, index: number, offset: number): SpaceAddress => {
    if (index === PASS_THROUGH_BAR) return [space, offset];
    const { type, minimum, size } = barAt(index);
    demand((type === ResourceType.Io) === (space === access.io), Status.Unsupported);
    return [{ ...space, size: minimum + size }, minimum + offset];
  };
  const transfer = (direction: 'read' | 'write', space: Space) =>
    service('pibppp', (_self, width, bar, offset, count, buffer) =>
      access.transfer(direction, width, inBar(space, bar, offset), count, buffer),
    );
  const configure = (direction: 'read' | 'write') =>
    service('piipp', (_self, width, offset, count, buffer) =>
      access.transfer(direction, width, [{ ...config, size: base + Config.Size }, base + offset], count, buffer),
    );
  const poll = (space: Space) =>
    service('pibpqqpp', (_self, width, bar, offset, ...rest) => access.poll(width, inBar(space, bar, offset), ...rest));

  function changeAttributes(operation: AttributeOperation, attributes: number, result: number): void {
    const supported = COMMAND_ATTRIBUTES | DUAL_ADDRESS_CYCLE;
    const command = config.read(base + Config.Command, 2);
    demand(operation <= AttributeOperation.Supported);
    if (operation === AttributeOperation.Get || operation === AttributeOperation.Supported) {
      demand(result);
      return memory.setWord(
        result,
        operation === AttributeOperation.Get ? (command << 8) & COMMAND_ATTRIBUTES : supported,
      );
    }
    demand(!(attributes & ~supported), Status.Unsupported);
    const bits = (attributes & COMMAND_ATTRIBUTES) >> 8;
    const kept = command & ~(operation === AttributeOperation.Set ? COMMAND_ATTRIBUTES >> 8 : bits);
    config.write(base + Config.Command, 2, kept | (operation === AttributeOperation.Disable ? 0 : bits));
  }

  const functions = gate.table('PciIo', {
    PollMem: poll(access.memory),
    PollIo: poll(access.io),
    MemRead: transfer('read', access.memory),
    MemWrite: transfer('write', access.memory),
    IoRead: transfer('read', access.io),
    IoWrite: transfer('write', access.io),
    PciRead: configure('read'),
    PciWrite: configure('write'),
    CopyMem: service('pibpbpp', (_self, width, toBar, to, fromBar, from, count) =>
      access.copy(width, inBar(access.memory, toBar, to), inBar(access.memory, fromBar, from), count),
    ),
    ...access.dma,
    GetLocation: service('ppppp', (_self, ...results) => {
      demand(results.every(Boolean));
      [0, 0, base >> 11, (base >> 8) & 7].forEach((value, index) => memory.setWord(results[index], value));
    }),
    Attributes: service('pipp', (_self, ...parameters) => changeAttributes(...parameters)),
    GetBarAttributes: service('pbpp', (_self, index, supported, result) => {
      const bar = barAt(index);
      demand(supported || result);
      memory.setWord(supported, 0);
      if (result) memory.setWord(result, access.storeResources([bar]));
    }),
    SetBarAttributes: null,
  });
  const [romSize, romImage] = [0, 0];
  return allocator.storeWords(...functions, romSize, romImage);
}

/** A base address register shows its size in the bits that cannot be set. */
function measureBar(config: Space, register: number): Resource | undefined {
  const value = config.read(register, 4);
  config.write(register, 4, 0xffffffff);
  const settable = config.read(register, 4) & (value & 1 ? 0xfffc : ~0xf);
  config.write(register, 4, value);
  if (settable === 0) return undefined;
  const type = value & 1 ? ResourceType.Io : ResourceType.Memory;
  return { type, minimum: (value & settable) >>> 0, size: (settable & -settable) >>> 0 };
}
