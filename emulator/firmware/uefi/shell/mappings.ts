import { compareBytes, concat, sameBytes } from '../../../../formats/bytes';
import type { Core } from '../core/core';
import { type DevicePath, encodePath, fileNameOf, fileNode, kindOf, NodeKind, startsWith } from '../core/device-path';
import { Guid } from '../core/guids';
import { demand, refuse, Status } from '../core/status';

export interface Mapping {
  /** With its colon. */
  readonly name: string;
  readonly device: DevicePath;
  /** Its current directory, in full, once it has one. */
  directory?: string;
}

/** A file or folder, which need not exist. */
export interface ShellPath {
  mapping: Mapping;
  names: string[];
}

export function textOf({ mapping, names }: ShellPath): string {
  return `${mapping.name}\\${names.join('\\')}`;
}

export function inside({ mapping, names }: ShellPath, name: string): ShellPath {
  return { mapping, names: [...names, name] };
}

export function devicePathOf({ mapping, names }: ShellPath): DevicePath {
  return [...mapping.device, fileNode(`\\${names.join('\\')}`)];
}

const MAPPING_NAME = /^[^:\\/]*:/;
const MAX_MAPPINGS = 1024;

/** The names of devices, such as FS0:, and their current directories (UEFI Shell 2.2, section 3.7). */
export class Mappings {
  all: Mapping[] = [];
  current?: Mapping;

  constructor(
    private readonly core: Core,
    private readonly onDirectoryChange: (directory: string) => void,
  ) {
    this.refresh();
  }

  get fileSystems(): Mapping[] {
    return this.all.filter(({ name }) => /^FS\d+:$/.test(name));
  }

  /** Names the devices that have no name yet, in the order of their paths. */
  refresh(): void {
    const { handles } = this.core;
    for (const [prefix, guid] of Object.entries({ FS: Guid.SimpleFileSystem, BLK: Guid.BlockIo })) {
      const devices = handles.withProtocol(guid).map(({ handle }) => handles.pathOf(handle) ?? []);
      let number = 0;
      for (const device of devices.sort((a, b) => compareBytes(concat(a), concat(b)))) {
        if (device.length === 0 || this.of(device).some(({ name }) => name.startsWith(prefix))) continue;
        while (this.find(`${prefix}${number}:`)) number++;
        this.all.push({ name: `${prefix}${number}:`, device });
      }
    }
  }

  find(name: string): Mapping | undefined {
    return this.all.find((it) => it.name.toUpperCase() === name.toUpperCase());
  }

  of(device: DevicePath): Mapping[] {
    return this.all.filter((it) => sameBytes(encodePath(it.device), encodePath(device)));
  }

  /** Without a device, deletes the name. */
  set(name: string, device?: DevicePath): void {
    demand(/^[^:\\/]+:$/.test(name));
    const old = this.find(name);
    demand(old || device, Status.NotFound);
    demand(this.all.length < MAX_MAPPINGS || old, Status.OutOfResources);
    this.all = [...this.all.filter((it) => it !== old), ...(device ? [{ name, device }] : [])];
    if (this.current === old) this.current = undefined;
  }

  /** A path that names none is on the current one. */
  mappingOf(path: string): Mapping | undefined {
    const name = MAPPING_NAME.exec(path)?.[0];
    return name ? this.find(name) : this.current;
  }

  /** Either slash will do. */
  resolve(path: string): ShellPath {
    const rest = path.replace(MAPPING_NAME, '');
    const mapping = this.mappingOf(path) ?? refuse(Status.NotFound);
    const start = /^[\\/]/.test(rest) ? '' : (mapping.directory?.slice(mapping.name.length) ?? '');
    const names: string[] = [];
    for (const each of `${start}\\${rest}`.split(/[\\/]/)) {
      if (each === '..') names.pop();
      else if (each && each !== '.') names.push(each);
    }
    return { mapping, names };
  }

  placeOf(path: DevicePath): ShellPath | undefined {
    const isFile = (pathNode: Uint8Array) => kindOf(pathNode) === NodeKind.File;
    const mapping = this.all.find(({ device }) => startsWith(path, device) && path.slice(device.length).every(isFile));
    return mapping && this.resolve(`${mapping.name}\\${path.slice(mapping.device.length).map(fileNameOf).join('\\')}`);
  }

  /** As in EDK II, the root is then written with no backslash. */
  enter({ mapping, names }: ShellPath): void {
    this.current = mapping;
    this.setDirectory(mapping, [mapping.name, ...names].join('\\'));
  }

  setDirectory(mapping: Mapping, directory: string): void {
    mapping.directory = directory;
    if (mapping === this.current) this.onDirectoryChange(directory);
  }
}
