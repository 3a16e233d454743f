import { OsdevError } from '../../../messages/osdev-error';
import { type CharacterDevice, CharacterDevices, NOWHERE } from './character-devices';
import type { Options } from './options';
import type { Properties } from './properties';

const MAX_SERIAL_PORTS = 4;
const DEBUG_CONSOLE_PORT = 0xe9;

/** Where each of the machine's streams of bytes leads. */
export interface ConsolePlan {
  /** COM1, which every machine has, and those after it. */
  readonly serial: readonly CharacterDevice[];
  readonly parallel?: CharacterDevice;
  readonly debugConsole?: { readonly port: number; readonly device: CharacterDevice };
  readonly monitors: readonly CharacterDevice[];
}

/** Reads `-serial`, `-parallel`, `-debugcon`, `-monitor` and `-mon`, and takes the devices that say the same. */
export class Consoles {
  private readonly devices: CharacterDevices;
  private readonly serial: (CharacterDevice | undefined)[];
  private parallel: CharacterDevice | undefined;
  private debugConsole: ConsolePlan['debugConsole'];
  private readonly monitors: CharacterDevice[];

  constructor(private readonly options: Options) {
    const devices = (this.devices = new CharacterDevices(options));
    const given = (name: string) =>
      options.read(name, (value) => (value === 'none' ? [] : devices.described(value))).flat();
    this.serial = [];
    options.read('serial', (value) => value === 'none' || this.addSerial(devices.described(value)));
    this.parallel = given('parallel').at(0);
    const [debugConsole] = given('debugcon');
    this.debugConsole = debugConsole && { port: DEBUG_CONSOLE_PORT, device: debugConsole };
    this.monitors = [
      ...given('monitor'),
      ...options.readLists('mon', 'chardev', (list) => {
        if (list.text('mode') === 'control') throw new OsdevError('The monitor does not support QMP.');
        return devices.named(list.required('chardev'));
      }),
    ];
  }

  plugSerial(list: Properties): void {
    this.addSerial(this.devices.named(list.required('chardev')), list.number('index'));
  }

  plugParallel(list: Properties): void {
    this.parallel = this.devices.named(list.required('chardev'));
  }

  plugDebugConsole(list: Properties): void {
    this.debugConsole = {
      port: list.number('iobase') ?? DEBUG_CONSOLE_PORT,
      device: this.devices.named(list.required('chardev')),
    };
  }

  moveDebugConsole(port: number): void {
    this.debugConsole &&= { ...this.debugConsole, port };
  }

  /** With `takesStdio`, the serial port and the monitor are there, unless the line has put them elsewhere. */
  finish({ takesStdio, hasDefaults }: { takesStdio: boolean; hasDefaults: boolean }): ConsolePlan {
    const { options, devices, serial, monitors, debugConsole } = this;
    const needsSerial = serial.length === 0 && !options.mentions('serial');
    const needsMonitor = !options.mentions('monitor', 'mon') && devices.withMonitor.length === 0;
    if (takesStdio && !devices.isStdioTaken) {
      if (needsSerial) serial.push(devices.described(needsMonitor ? 'mon:stdio' : 'stdio'));
      else if (needsMonitor && options.mentions('nographic')) monitors.push(devices.described('stdio'));
    }
    return {
      serial: Array.from({ length: Math.max(1, serial.length) }, (_, index) => serial[index] ?? NOWHERE),
      parallel: this.parallel ?? (hasDefaults && !options.mentions('parallel') ? NOWHERE : undefined),
      debugConsole,
      monitors: [...devices.withMonitor, ...monitors],
    };
  }

  private addSerial(device: CharacterDevice, index = this.serial.length): void {
    if (index >= MAX_SERIAL_PORTS) throw new OsdevError(`A machine has at most ${MAX_SERIAL_PORTS} serial ports.`);
    this.serial[index] = device;
  }
}
