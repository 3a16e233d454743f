import type { InterruptLine } from '../core/interrupt-line';
import type { ByteDevice } from '../core/port-bus';

export const COM1 = { port: 0x3f8, size: 8, irq: 4 };

enum Register {
  Data,
  InterruptEnable,
  /** Interrupt identification when read, FIFO control when written. */
  Identification,
  LineControl,
  ModemControl,
  LineStatus,
  ModemStatus,
  Scratch,
}

enum Enable {
  Received = 1,
  TransmitterEmpty = 2,
  LineStatus = 4,
  ModemStatus = 8,
}

enum Cause {
  ModemStatus = 0,
  None = 1,
  TransmitterEmpty = 2,
  Received = 4,
  LineStatus = 6,
  Timeout = 12,
  FifosEnabled = 0xc0,
}

enum Status {
  DataReady = 0x01,
  Overrun = 0x02,
  TransmitterEmpty = 0x60,
}

const DIVISOR_LATCH = 0x80;
const LOOPBACK = 0x10;
const FIFO_ENABLE = 0x01;
const FIFO_CLEAR_RECEIVER = 0x02;
const FIFO_SIZE = 16;
const TRIGGER_LEVELS = [1, 4, 8, 14];
/** Carrier, data set ready and clear to send. */
const CONNECTED = 0xb0;

/**
 * A 16550A. Bytes go out at once, whatever the baud rate; input waits outside until the FIFO has room. As in QEMU, the
 * interrupt does not depend on OUT2, which kernels written there often leave clear.
 */
export class Uart implements ByteDevice {
  private readonly divisor = [12, 0];
  private enabled = 0;
  private fifoControl = 0;
  private lineControl = 0;
  private modemControl = 0;
  private modemChanges = 0;
  private scratch = 0;
  private overrun = false;
  private transmitterInterrupt = false;
  private received: number[] = [];
  private readonly waiting: number[] = [];

  constructor(
    private readonly irq: InterruptLine,
    private readonly transmit: (byte: number) => void,
  ) {}

  get interruptsOnInput(): boolean {
    return (this.enabled & Enable.Received) !== 0;
  }

  /** Bytes from the other end of the line. */
  receive(bytes: Uint8Array): void {
    for (const byte of bytes) this.waiting.push(byte);
    this.update();
  }

  read(register: Register): number {
    const value = this.take(register);
    this.update();
    return value;
  }

  write(register: Register, value: number): void {
    if (register <= Register.InterruptEnable && this.lineControl & DIVISOR_LATCH) {
      this.divisor[register] = value;
    } else if (register === Register.Data) {
      this.send(value);
    } else if (register === Register.InterruptEnable) {
      if (value & ~this.enabled & Enable.TransmitterEmpty) this.transmitterInterrupt = true;
      this.enabled = value & 0xf;
    } else if (register === Register.Identification) {
      if (value & FIFO_CLEAR_RECEIVER || (value ^ this.fifoControl) & FIFO_ENABLE) this.received = [];
      this.fifoControl = value;
    } else if (register === Register.LineControl) {
      this.lineControl = value;
    } else if (register === Register.ModemControl) {
      const before = this.modemLines;
      this.modemControl = value & 0x1f;
      this.modemChanges |= (before ^ this.modemLines) >> 4;
    } else if (register === Register.Scratch) {
      this.scratch = value;
    }
    this.update();
  }

  private send(byte: number): void {
    if (!(this.modemControl & LOOPBACK)) this.transmit(byte);
    else if (this.received.length < this.capacity) this.received.push(byte);
    else this.overrun = true;
    // The holding register fills and empties, which an edge-triggered controller must see.
    this.transmitterInterrupt = false;
    this.update();
    this.transmitterInterrupt = true;
  }

  private take(register: Register): number {
    if (register <= Register.InterruptEnable && this.lineControl & DIVISOR_LATCH) return this.divisor[register];
    switch (register) {
      case Register.Data: {
        const byte = this.received.shift() ?? 0;
        this.signal();
        return byte;
      }
      case Register.InterruptEnable:
        return this.enabled;
      case Register.Identification: {
        const { cause } = this;
        if (cause === Cause.TransmitterEmpty) this.transmitterInterrupt = false;
        return cause | (this.fifoControl & FIFO_ENABLE ? Cause.FifosEnabled : 0);
      }
      case Register.LineControl:
        return this.lineControl;
      case Register.ModemControl:
        return this.modemControl;
      case Register.LineStatus: {
        const status = (this.received.length > 0 ? Status.DataReady : 0) | (this.overrun ? Status.Overrun : 0);
        this.overrun = false;
        return status | Status.TransmitterEmpty;
      }
      case Register.ModemStatus: {
        const status = this.modemLines | this.modemChanges;
        this.modemChanges = 0;
        return status;
      }
      case Register.Scratch:
        return this.scratch;
    }
  }

  private get capacity(): number {
    return this.fifoControl & FIFO_ENABLE ? FIFO_SIZE : 1;
  }

  /** In loopback, DTR, RTS, OUT1 and OUT2 come back as DSR, CTS, RI and DCD. */
  private get modemLines(): number {
    const control = this.modemControl;
    return control & LOOPBACK ? ((control & 1) << 5) | ((control & 2) << 3) | ((control & 0xc) << 4) : CONNECTED;
  }

  private get cause(): Cause {
    const { enabled, received, fifoControl } = this;
    if (enabled & Enable.LineStatus && this.overrun) return Cause.LineStatus;
    if (enabled & Enable.Received && received.length > 0) {
      return fifoControl & FIFO_ENABLE && received.length < TRIGGER_LEVELS[fifoControl >> 6]
        ? Cause.Timeout
        : Cause.Received;
    }
    if (enabled & Enable.TransmitterEmpty && this.transmitterInterrupt) return Cause.TransmitterEmpty;
    return enabled & Enable.ModemStatus && this.modemChanges ? Cause.ModemStatus : Cause.None;
  }

  private update(): void {
    if (this.waiting.length > 0 && !(this.modemControl & LOOPBACK)) {
      this.received.push(...this.waiting.splice(0, this.capacity - this.received.length));
    }
    this.signal();
  }

  private signal(): void {
    this.irq.set(this.cause !== Cause.None);
  }
}
