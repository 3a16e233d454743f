import type { Tell } from './bus-events';
import type { Device } from './physical-memory';

/** A device whose registers are a byte each. A wider access reaches its neighbouring registers too. */
export interface ByteDevice {
  read(offset: number): number;
  write(offset: number, value: number): void;
}

/** It holds the device's functions, which V8 would otherwise look up anew for each kind of device. */
interface Attachment extends Device {
  base: number;
  count: number;
  bytewise: boolean;
}

const PORTS = 0x10000;
const NOTHING: Attachment = { base: 0, count: 0, bytewise: true, read: () => -1, write() {} };

/** The I/O address space. A port where nothing answers reads as ones. */
export class PortBus {
  /** The first stands for no device. */
  private attachments = [NOTHING];
  /** For each port, the index of its attachment. */
  private readonly byPort = new Uint16Array(PORTS);

  constructor(private readonly tell: Tell = {}) {}

  get attachedPorts(): number[] {
    return [
      ...new Set(this.attachments.flatMap(({ base, count }) => Array.from({ length: count }, (_, at) => base + at))),
    ];
  }

  /** Returns a function that detaches the device. A later attachment hides an earlier one. */
  attach(base: number, count: number, device: Device): () => void {
    return this.add({ base, count, bytewise: false, read: device.read.bind(device), write: device.write.bind(device) });
  }

  attachBytes(base: number, count: number, device: ByteDevice): () => void {
    const read: Device['read'] = (offset) => device.read(offset);
    const write: Device['write'] = (offset, _size, value) => device.write(offset, value);
    return this.add({ base, count, bytewise: true, read, write });
  }

  read(port: number, size: number): number {
    const value = truncate(this.readDevices(port, size), size);
    this.tell.port?.('read', port, size, value);
    return value;
  }

  write(port: number, size: number, value: number): void {
    this.tell.port?.('write', port, size, truncate(value, size));
    this.writeDevices(port, size, value);
  }

  /** Bits above the size may be set. */
  private readDevices(port: number, size: number): number {
    const { base, bytewise, read } = this.attachments[this.byPort[port] ?? 0];
    return size > 1 && bytewise ? this.readHalves(port, size / 2) : read(port - base, size);
  }

  private writeDevices(port: number, size: number, value: number): void {
    const { base, bytewise, write } = this.attachments[this.byPort[port] ?? 0];
    if (size > 1 && bytewise) this.writeHalves(port, size / 2, value);
    else write(port - base, size, truncate(value, size));
  }

  private readHalves(port: number, half: number): number {
    return truncate(this.readDevices(port, half), half) | (this.readDevices((port + half) % PORTS, half) << (8 * half));
  }

  private writeHalves(port: number, half: number, value: number): void {
    this.writeDevices(port, half, value);
    this.writeDevices((port + half) % PORTS, half, value >>> (8 * half));
  }

  private add({ base, count, bytewise, read, write }: Attachment): () => void {
    // A BAR may name an address beyond the last port. As a small integer, it keeps every access clear of floating point.
    const attachment = { base: Math.min(base, PORTS) | 0, count, bytewise, read, write };
    this.claim(attachment, this.attachments.push(attachment) - 1);
    return () => {
      this.attachments = this.attachments.filter((other) => other !== attachment);
      this.byPort.fill(0);
      this.attachments.forEach((other, index) => this.claim(other, index));
    };
  }

  private claim({ base, count }: Attachment, index: number): void {
    this.byPort.fill(index, base, base + count);
  }
}

function truncate(value: number, size: number): number {
  return (value & (-1 >>> (32 - 8 * size))) >>> 0;
}
