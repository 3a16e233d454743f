import type { InterruptLine } from '../core/interrupt-line';
import type { ByteDevice } from '../core/port-bus';
import type { Stateful } from '../core/state';

/** COM1 to COM4. */
export const SERIAL_PORTS = [0x3f8, 0x2f8, 0x3e8, 0x2e8].map((port, index) => ({
  port,
  size: 8,
  irq: 4 - (index % 2),
}));
export const [COM1] = SERIAL_PORTS;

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

/** Where a guest looks for input. */
export const isInputRegister = (register: Register) => register === Register.Data || register === Register.LineStatus;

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
export class Uart implements ByteDevice, Stateful {
  state = {
    divisor: [12, 0],
    enabled: 0,
    fifoControl: 0,
    lineControl: 0,
    modemControl: 0,
    modemChanges: 0,
    scratch: 0,
    overrun: false,
    transmitterInterrupt: false,
    received: [] as number[],
    waiting: [] as number[],
  };

  constructor(
    private readonly irq: InterruptLine,
    private readonly transmit: (byte: number) => void,
  ) {}

  get interruptsOnInput(): boolean {
    return (this.state.enabled & Enable.Received) !== 0;
  }

  /** How many bytes have come that the guest has not taken. */
  get unread(): number {
    return this.state.received.length + this.state.waiting.length;
  }

  lasting(): object {
    return { waiting: this.state.waiting };
  }

  /** Bytes from the other end of the line. */
  receive(bytes: Uint8Array): void {
    for (const byte of bytes) this.state.waiting.push(byte);
    this.update();
  }

  read(register: Register): number {
    const value = this.take(register);
    this.update();
    return value;
  }

  write(register: Register, value: number): void {
    const { state } = this;
    if (register <= Register.InterruptEnable && state.lineControl & DIVISOR_LATCH) {
      state.divisor[register] = value;
    } else if (register === Register.Data) {
      this.send(value);
    } else if (register === Register.InterruptEnable) {
      if (value & ~state.enabled & Enable.TransmitterEmpty) state.transmitterInterrupt = true;
      state.enabled = value & 0xf;
    } else if (register === Register.Identification) {
      if (value & FIFO_CLEAR_RECEIVER || (value ^ state.fifoControl) & FIFO_ENABLE) state.received = [];
      state.fifoControl = value;
    } else if (register === Register.LineControl) {
      state.lineControl = value;
    } else if (register === Register.ModemControl) {
      const before = this.modemLines;
      state.modemControl = value & 0x1f;
      state.modemChanges |= (before ^ this.modemLines) >> 4;
    } else if (register === Register.Scratch) {
      state.scratch = value;
    }
    this.update();
  }

  private send(byte: number): void {
    const { state } = this;
    if (!(state.modemControl & LOOPBACK)) this.transmit(byte);
    else if (state.received.length < this.capacity) state.received.push(byte);
    else state.overrun = true;
    // The holding register fills and empties, which an edge-triggered controller must see.
    state.transmitterInterrupt = false;
    this.update();
    state.transmitterInterrupt = true;
  }

  private take(register: Register): number {
    const { state } = this;
    if (register <= Register.InterruptEnable && state.lineControl & DIVISOR_LATCH) return state.divisor[register];
    switch (register) {
      case Register.Data: {
        const byte = state.received.shift() ?? 0;
        this.signal();
        return byte;
      }
      case Register.InterruptEnable:
        return state.enabled;
      case Register.Identification: {
        const { cause } = this;
        if (cause === Cause.TransmitterEmpty) state.transmitterInterrupt = false;
        return cause | (state.fifoControl & FIFO_ENABLE ? Cause.FifosEnabled : 0);
      }
      case Register.LineControl:
        return state.lineControl;
      case Register.ModemControl:
        return state.modemControl;
      case Register.LineStatus: {
        const status = (state.received.length > 0 ? Status.DataReady : 0) | (state.overrun ? Status.Overrun : 0);
        state.overrun = false;
        return status | Status.TransmitterEmpty;
      }
      case Register.ModemStatus: {
        const status = this.modemLines | state.modemChanges;
        state.modemChanges = 0;
        return status;
      }
      case Register.Scratch:
        return state.scratch;
    }
  }

  private get capacity(): number {
    return this.state.fifoControl & FIFO_ENABLE ? FIFO_SIZE : 1;
  }

  /** In loopback, DTR, RTS, OUT1 and OUT2 come back as DSR, CTS, RI and DCD. */
  private get modemLines(): number {
    const control = this.state.modemControl;
    return control & LOOPBACK ? ((control & 1) << 5) | ((control & 2) << 3) | ((control & 0xc) << 4) : CONNECTED;
  }

  private get cause(): Cause {
    const { state } = this;
    const { enabled, received, fifoControl } = state;
    if (enabled & Enable.LineStatus && state.overrun) return Cause.LineStatus;
    if (enabled & Enable.Received && received.length > 0) {
      return fifoControl & FIFO_ENABLE && received.length < TRIGGER_LEVELS[fifoControl >> 6]
        ? Cause.Timeout
        : Cause.Received;
    }
    if (enabled & Enable.TransmitterEmpty && state.transmitterInterrupt) return Cause.TransmitterEmpty;
    return enabled & Enable.ModemStatus && state.modemChanges ? Cause.ModemStatus : Cause.None;
  }

  private update(): void {
    const { state } = this;
    if (state.waiting.length > 0 && !(state.modemControl & LOOPBACK)) {
      state.received.push(...state.waiting.splice(0, this.capacity - state.received.length));
    }
    this.signal();
  }

  private signal(): void {
    this.irq.set(this.cause !== Cause.None);
  }
}
