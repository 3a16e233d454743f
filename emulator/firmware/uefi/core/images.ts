import { OsdevError } from '../../../../messages/osdev-error';
import { isPe, loadPe, type Pe, PeMachine, PeSubsystem, readPe } from '../../../../formats/pe';
import { size64, struct, u32 } from '../../../../formats/struct';
import { MIB, PAGE_SIZE } from '../../../core/layout';
import { MemoryType } from './allocator';
import type { Core } from './core';
import { type DevicePath, encodePath, readPath } from './device-path';
import { release } from './drivers';
import { call, type Routine, service } from './gate';
import { Guid } from './guids';
import { readImageFile } from './image-file';
import { decodeStatus, demand, refuse, Status } from './status';

export const loadedImage = struct({
  revision: size64,
  parentHandle: size64,
  systemTable: size64,
  deviceHandle: size64,
  filePath: size64,
  reserved: size64,
  loadOptionsSize: size64,
  loadOptions: size64,
  imageBase: size64,
  imageSize: size64,
  imageCodeType: u32,
  imageDataType: u32,
  unload: size64,
});

const CODE_TYPES = new Map<number, MemoryType>([
  [PeSubsystem.EfiApplication, MemoryType.LoaderCode],
  [PeSubsystem.EfiBootDriver, MemoryType.BootServicesCode],
  [PeSubsystem.EfiRuntimeDriver, MemoryType.RuntimeServicesCode],
]);

export interface LoadedImage {
  readonly handle: number;
  readonly base: number;
  readonly pe: Pe;
  /** Its Loaded Image protocol. */
  readonly info: number;
  /** A runtime driver's bytes before it ran, for moving it to its virtual address. */
  readonly asLoaded?: Uint8Array;
  started: boolean;
  /** Makes its entry point return, while that runs. */
  leave?: () => never;
  exit?: { status: Status; dataSize: number; data: number };
}

export type RuntimeDriver = Required<Pick<LoadedImage, 'base' | 'pe' | 'asLoaded'>>;

/** The image services (UEFI 2.10, section 7.4). */
export class Images {
  /** Why the last image could not be loaded. */
  problem = '';
  private readonly all = new Map<number, LoadedImage>();
  private running?: LoadedImage;

  constructor(
    private readonly core: Core,
    private readonly systemTable: number,
  ) {}

  readonly services = {
    LoadImage: service('bppppp', (...parameters) => this.loadForGuest(...parameters)),
    StartImage: service('ppp', (handle, dataSize, data) => this.start(this.get(handle), dataSize, data)),
    Exit: service('pqpp', (handle, status, dataSize, data) => this.exit(this.get(handle), status, dataSize, data)),
    UnloadImage: service('p', (handle) => this.unload(this.get(handle))),
  };

  get runtimeDrivers(): RuntimeDriver[] {
    return [...this.all.values()].flatMap(({ base, pe, asLoaded }) => (asLoaded ? { base, pe, asLoaded } : []));
  }

  load(file: Uint8Array, path: DevicePath | undefined, parentHandle: number): LoadedImage {
    const { memory, allocator, handles } = this.core;
    const pe = this.unlessDamaged(() => readPe(file), isPe(file) ? Status.LoadError : Status.Unsupported);
    const codeType = CODE_TYPES.get(pe.subsystem);
    if (pe.machine !== PeMachine.Amd64 || !pe.is64Bit) this.reject('It is not for x86-64.', Status.Unsupported);
    if (!codeType) this.reject(`Its subsystem is ${pe.subsystem}; link it as efi_application.`, Status.Unsupported);
    const base = this.place(pe, codeType);
    const loaded = this.unlessDamaged(() => loadPe(file, pe, BigInt(base)));
    memory.write(base, loaded);

    const device = path && handles.nearest(Guid.DevicePath, path);
    const info = allocator.store(
      loadedImage.encode({
        revision: 0x1000,
        parentHandle,
        systemTable: this.systemTable,
        deviceHandle: device?.handle,
        filePath: path && allocator.store(encodePath(path.slice(device?.depth))),
        imageBase: base,
        imageSize: pe.imageSize,
        imageCodeType: codeType,
        imageDataType: codeType + 1,
      }),
    );
    const fullPath = path ? allocator.store(encodePath(path)) : 0;
    const handle = handles.create({ [Guid.LoadedImage]: info, [Guid.LoadedImageDevicePath]: fullPath });
    const asLoaded = pe.subsystem === PeSubsystem.EfiRuntimeDriver ? loaded : undefined;
    const image = { handle, base, pe, info, asLoaded, started: false };
    this.all.set(handle, image);
    return image;
  }

  *start(image: LoadedImage, dataSizePointer = 0, dataPointer = 0): Routine<Status> {
    const { gate, memory, events } = this.core;
    demand(!image.started);
    const [caller, tpl] = [this.running, events.tpl];
    image.started = true;
    this.running = image;
    const entry = call(image.base + image.pe.entryPoint, image.handle, this.systemTable);
    const returned = yield* gate.callWithEscape(entry, (leave) => (image.leave = leave));
    if (events.tpl !== tpl)
      gate.warn(
        'uefi-priority',
        `An image that started at TPL ${tpl} returned at TPL ${events.tpl}. Call RestoreTPL first.`,
      );
    [this.running, events.tpl] = [caller, tpl];

    const { status, dataSize, data } = image.exit ?? { status: decodeStatus(returned), dataSize: 0, data: 0 };
    memory.setWord(dataSizePointer, dataSize);
    memory.setWord(dataPointer, data);
    if (status < 0 || image.pe.subsystem === PeSubsystem.EfiApplication) yield* this.discard(image);
    return status;
  }

  private get(handle: number): LoadedImage {
    return this.all.get(handle) ?? refuse(Status.InvalidParameter);
  }

  private *loadForGuest(
    policy: number,
    parent: number,
    pathPointer: number,
    source: number,
    size: number,
    result: number,
  ) {
    const { memory, events } = this.core;
    demand(result && this.all.has(parent) && (source || pathPointer));
    demand(size || !source, Status.LoadError);
    const path = pathPointer ? readPath(memory, pathPointer) : undefined;
    const file = source ? memory.read(source, size) : yield* readImageFile(this.core, path ?? [], policy !== 0);
    memory.setWord(result, this.load(file, path, parent).handle);
    yield* events.dispatch();
  }

  private place(pe: Pe, type: MemoryType): number {
    const { allocator } = this.core;
    this.problem = `It needs ${pe.imageSize} bytes of memory${pe.relocatable ? '' : ' at a fixed address'}, which are not free.`;
    const base = Number(pe.imageBase);
    // EDK II grants the preferred address too, and images with neither relocations nor the flag that says so need that.
    const isPreferred = base >= MIB && allocator.isFree(base, pe.imageSize);
    if (isPreferred || !pe.relocatable) return allocator.pagesAt(base, pe.imageSize, type);
    const alignment = Number.isInteger(Math.log2(pe.sectionAlignment)) ? pe.sectionAlignment : PAGE_SIZE;
    return allocator.pages(pe.imageSize, type, Infinity, Math.max(alignment, PAGE_SIZE));
  }

  private unlessDamaged<T>(action: () => T, status = Status.LoadError): T {
    try {
      return action();
    } catch (error) {
      if (!(error instanceof OsdevError)) throw error;
      return this.reject(error.message, status);
    }
  }

  private reject(problem: string, status: Status): never {
    this.problem = problem;
    refuse(status);
  }

  private *exit(image: LoadedImage, status: bigint, dataSize: number, data: number): Routine {
    if (!image.started) return yield* this.discard(image);
    demand(image === this.running && image.leave);
    image.exit = { status: decodeStatus(status), dataSize: data && dataSize, data };
    image.leave();
  }

  *unload(image: LoadedImage): Routine<Status> {
    const { unload } = this.core.memory.get(loadedImage, image.info);
    demand(!image.started || unload, Status.Unsupported);
    const status = image.started ? decodeStatus(yield call(unload, image.handle)) : Status.Success;
    if (status >= 0) yield* this.discard(image);
    return status;
  }

  private *discard({ handle, base, pe }: LoadedImage): Routine {
    const { handles, allocator } = this.core;
    this.all.delete(handle);
    handles.closeAllOf(handle);
    for (const guid of [Guid.LoadedImageDevicePath, Guid.LoadedImage]) {
      const installation = handles.find(handle, guid);
      if (installation && (yield* release(this.core, installation))) handles.remove(installation);
    }
    allocator.freePages(base, pe.imageSize);
  }
}
