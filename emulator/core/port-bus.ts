import type { Tell } from './bus-events';
import type { Device } from './physical-memory';

/** A device whose registers are a byte each. A wider access reaches its neighbouring registers too. */
export interface ByteDevice {
  read(offset: number): number;
  write(offset: number, value: number): void;
}

interface Attachment {
  base: number;
  count: number;
  device: Device;
  bytewise: boolean;
}

const PORTS = 0x10000;
const NOTHING: Attachment = { base: 0, count: 0, device: { read: () => -1, write() {} }, bytewise: true };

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
    return this.add({ base, count, device, bytewise: false });
  }

  attachBytes(base: number, count: number, device: ByteDevice): () => void {
    const adapted: Device = {
      read: (offset) => device.read(offset),
      write: (offset, _size, value) => device.write(offset, value),
    };
    return this.add({ base, count, device: adapted, bytewise: true });
  }

  read(port: number, size: number): number {
    const value = this.readDevices(port, size);
    this.tell.port?.('read', port, size, value);
    return value;
  }

  write(port: number, size: number, value: number): void {
    this.tell.port?.('write', port, size, truncate(value, size));
    this.writeDevices(port, size, value);
  }

  private readDevices(port: number, size: number): number {
    const attachment = this.attachments[this.byPort[port] ?? 0];
    if (size > 1 && attachment.bytewise) {
      const half = size / 2;
      return (this.readDevices(port, half) | (this.readDevices((port + half) % PORTS, half) << (8 * half))) >>> 0;
    }
    return truncate(attachment.device.read(port - attachment.base, size), size);
  }

  private writeDevices(port: number, size: number, value: number): void {
    const attachment = this.attachments[this.byPort[port] ?? 0];
    if (size > 1 && attachment.bytewise) {
      const half = size / 2;
      this.writeDevices(port, half, value);
      this.writeDevices((port + half) % PORTS, half, value >>> (8 * half));
    } else {
      attachment.device.write(port - attachment.base, size, truncate(value, size));
    }
  }

  private add(attachment: Attachment): () => void {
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
