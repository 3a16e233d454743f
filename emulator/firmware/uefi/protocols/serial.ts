import { size64, struct, u32 } from '../../../../formats/struct';
import type { PortBus } from '../../../core/port-bus';
import type { Core } from '../core/core';
import { service } from '../core/gate';
import { demand, Status } from '../core/status';

enum Register {
  Data = 0x3f8,
  DivisorHigh,
  FifoControl,
  LineControl,
  ModemControl,
  LineStatus,
  ModemStatus,
}
const DIVISOR_LATCH = 0x80;
const DATA_READY = 1;
const MAX_BAUD_RATE = 115200;
const PARITY_BITS = [0, 0, 0x18, 0x08, 0x28, 0x38];

enum Control {
  /** Data Terminal Ready and Request To Send, which are the same bits in the modem control register. */
  Outputs = 3,
  InputEmpty = 0x100,
  OutputEmpty = 0x200,
  HardwareLoopback = 0x1000,
}
const LOOPBACK = 0x10;

const serialMode = struct({
  controlMask: u32,
  timeout: u32,
  baudRate: size64,
  receiveFifoDepth: u32,
  dataBits: u32,
  parity: u32,
  stopBits: u32,
});
const DEFAULTS = {
  timeout: 1_000_000,
  baudRate: MAX_BAUD_RATE,
  receiveFifoDepth: 1,
  dataBits: 8,
  parity: 1,
  stopBits: 1,
};

/** A driver for the first 16550. */
export class SerialPort {
  constructor(private readonly ports: PortBus) {
    this.configure(DEFAULTS);
    this.set(Register.FifoControl, 1);
    this.set(Register.ModemControl, Control.Outputs);
  }

  get hasInput(): boolean {
    return (this.get(Register.LineStatus) & DATA_READY) !== 0;
  }

  receive(): number | undefined {
    return this.hasInput ? this.get(Register.Data) : undefined;
  }

  send(bytes: Uint8Array): void {
    for (const byte of bytes) this.set(Register.Data, byte);
  }

  configure({ baudRate, dataBits, parity, stopBits }: typeof DEFAULTS): void {
    const divisor = Math.round(MAX_BAUD_RATE / baudRate);
    this.set(Register.LineControl, DIVISOR_LATCH);
    this.set(Register.Data, divisor);
    this.set(Register.DivisorHigh, divisor >> 8);
    this.set(Register.LineControl, (dataBits - 5) | (stopBits > 1 ? 4 : 0) | PARITY_BITS[parity]);
  }

  get(register: Register): number {
    return this.ports.read(register, 1);
  }

  set(register: Register, value: number): void {
    this.ports.write(register, 1, value);
  }
}

/** The console's side of the port. It is silent and deaf while its driver is disconnected. */
export class SerialTerminal {
  isConnected = false;

  constructor(private readonly port: SerialPort) {}

  get hasInput(): boolean {
    return this.isConnected && this.port.hasInput;
  }

  receive(): number | undefined {
    return this.isConnected ? this.port.receive() : undefined;
  }

  send(bytes: Uint8Array): void {
    if (this.isConnected) this.port.send(bytes);
  }
}

/** The Serial I/O protocol (UEFI 2.10, section 12.8). */
export function serialProtocol({ memory, allocator, gate, environment }: Core, port: SerialPort): number {
  const controlMask = 0xf0 | Control.Outputs | Control.InputEmpty | Control.OutputEmpty | Control.HardwareLoopback;
  const mode = allocator.store(serialMode.encode({ ...DEFAULTS, controlMask }));
  const POLL_MICROSECONDS = 1000;
  const functions = gate.table('SerialIo', {
    Reset: service('', () => port.configure(memory.get(serialMode, mode))),
    SetAttributes: service('ppiiibi', (_self, baudRate, receiveFifoDepth, timeout, parity, dataBits, stopBits) => {
      const given = Object.entries({ baudRate, receiveFifoDepth, timeout, parity, dataBits, stopBits });
      const settings = { ...DEFAULTS, ...Object.fromEntries(given.filter(([, value]) => value !== 0)) };
      demand(baudRate <= MAX_BAUD_RATE && parity < PARITY_BITS.length && stopBits <= 3);
      demand(settings.dataBits >= 5 && settings.dataBits <= 8);
      port.configure(settings);
      memory.set(serialMode, mode, settings);
    }),
    SetControl: service('pi', (_self, control) => {
      demand(!(control & ~(Control.Outputs | Control.HardwareLoopback)), Status.Unsupported);
      port.set(
        Register.ModemControl,
        (control & Control.Outputs) | (control & Control.HardwareLoopback ? LOOPBACK : 0),
      );
    }),
    GetControl: service('pp', (_self, result) => {
      const modem = port.get(Register.ModemControl);
      const lines = (port.get(Register.ModemStatus) & 0xf0) | (modem & Control.Outputs);
      const buffers = Control.OutputEmpty | (port.hasInput ? 0 : Control.InputEmpty);
      memory.setU32(result, lines | buffers | (modem & LOOPBACK ? Control.HardwareLoopback : 0));
    }),
    Write: service('ppp', (_self, size, buffer) => port.send(memory.read(buffer, memory.word(size)))),
    Read: service('ppp', function* (_self, sizePointer, buffer) {
      const size = memory.word(sizePointer);
      for (let count = 0; count < size; count++) {
        for (let left = memory.get(serialMode, mode).timeout; left > 0 && !port.hasInput; left -= POLL_MICROSECONDS) {
          yield* environment.sleep(1000 * Math.min(left, POLL_MICROSECONDS));
        }
        const byte = port.receive();
        if (byte === undefined) memory.setWord(sizePointer, count);
        demand(byte !== undefined, Status.Timeout);
        memory.write(buffer + count, Uint8Array.of(byte));
      }
    }),
  });
  return allocator.storeWords(0x10000, ...functions, mode);
}
