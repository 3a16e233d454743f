import { u32 } from '../../../formats/struct';
import type { Core } from './core/core';
import { acpiNode, node, NodeKind, pciPath, Pnp } from './core/device-path';
import { encodeArray } from './core/guest-memory';
import { Guid } from './core/guids';
import type { SystemTable } from './core/system-table';
import { Graphics } from './protocols/graphics';
import { Keys } from './protocols/keys';
import { SerialPort, serialProtocol } from './protocols/serial';
import { textInputProtocols } from './protocols/text-input';
import { TextOutput } from './protocols/text-output';

const ISA_BRIDGE = pciPath(1, 0);
const DISPLAY = pciPath(2, 0);
/** The ACPI address of a display adapter's VGA output. */
const VGA_OUTPUT = 0x80010100;

export interface Console {
  output: TextOutput;
  /** The Simple Text Input protocol. */
  conIn: number;
}

/** Gives the screen, the keyboard and the serial port their handles, and their places in the system table. */
export function installConsole(core: Core, systemTable: SystemTable): Console {
  const { handles, machine } = core;
  const serial = new SerialPort(machine.ports);
  handles.create({ [Guid.SerialIo]: serialProtocol(core, serial) }, [...ISA_BRIDGE, acpiNode(Pnp.Serial)]);

  const input = textInputProtocols(core, new Keys(machine.ports, serial));
  const consoleInHandle = handles.create(input, [...ISA_BRIDGE, acpiNode(Pnp.Keyboard)]);

  const screen = new Graphics(core);
  const output = new TextOutput(core, screen, serial);
  const conOut = output.protocol;
  const screenPath = [...DISPLAY, node(NodeKind.AcpiAdr, encodeArray(u32, [VGA_OUTPUT]))];
  const consoleOutHandle = handles.create(
    { [Guid.GraphicsOutput]: screen.protocol, [Guid.TextOutput]: conOut },
    screenPath,
  );

  const conIn = input[Guid.TextInput];
  systemTable.update({
    consoleInHandle,
    conIn,
    consoleOutHandle,
    conOut,
    standardErrorHandle: consoleOutHandle,
    stdErr: conOut,
  });
  return { output, conIn };
}
