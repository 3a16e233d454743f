import { guid } from '../../../formats/gpt';
import { u32 } from '../../../formats/struct';
import { PciClass } from '../../devices/pci/registers';
import type { Core } from './core/core';
import { acpiNode, node, NodeKind, pciPath, Pnp } from './core/device-path';
import { encodeArray } from './core/guest-memory';
import { Guid } from './core/guids';
import { OwnDriver } from './core/own-driver';
import type { SystemTable } from './core/system-table';
import { GraphicsOutput } from './protocols/graphics';
import { Keys } from './protocols/keys';
import { SerialPort, serialProtocol, SerialTerminal } from './protocols/serial';
import { textInputProtocols } from './protocols/text-input';
import { TextOutput } from './protocols/text-output';

/** The ACPI address of a display adapter's VGA output. */
const VGA_OUTPUT = 0x80010100;
/** The vendor of a terminal's node names its kind. */
const UTF8_TERMINAL = 'ad15a0d6-8bec-4acf-a073-d01de77e2d88';

export interface Console {
  output: TextOutput;
  /** The Simple Text Input protocol. */
  conIn: number;
}

/**
 * Gives the screen, the keyboard and the serial port their handles and drivers. As in EDK II, the system table's console
 * has a handle of its own, and reaches the devices whose drivers are connected.
 */
export function installConsole(core: Core, systemTable: SystemTable): Console {
  const [isaBridge, display] = [PciClass.IsaBridge, PciClass.Vga].map((kind) => pciPath(core.machine.pci.locate(kind)));
  const { handles, machine } = core;
  const serial = new SerialPort(machine.ports);
  const serialHandle = handles.create({ [Guid.SerialIo]: serialProtocol(core, serial) }, [
    ...isaBridge,
    acpiNode(Pnp.Serial),
  ]);

  const terminal = new SerialTerminal(serial);
  const input = textInputProtocols(core, new Keys(machine.ports, terminal));
  const consoleInHandle = handles.create(input, [...isaBridge, acpiNode(Pnp.Keyboard)]);

  const screen = new GraphicsOutput(core);
  const output = new TextOutput(core, screen, terminal);
  const conOut = output.protocol;
  const graphics = { [Guid.GraphicsOutput]: screen.protocol };
  const text = { [Guid.TextOutput]: conOut };
  const consoleOutHandle = handles.create(text);

  new OwnDriver(core, {
    consumes: Guid.SerialIo,
    accepts: (controller) => controller === serialHandle,
    startsAgain: true,
    start() {
      terminal.isConnected = true;
      const nodes = [node(NodeKind.MessagingVendor, encodeArray(guid, [UTF8_TERMINAL]))];
      return { children: [{ nodes, protocols: { ...text, ...input } }], onStop: () => (terminal.isConnected = false) };
    },
  });
  new OwnDriver(core, {
    consumes: Guid.PciIo,
    accepts: (controller) => handles.isAt(controller, display),
    start: () => ({
      children: [{ nodes: [node(NodeKind.AcpiAdr, encodeArray(u32, [VGA_OUTPUT]))], protocols: graphics }],
    }),
  });
  new OwnDriver(core, {
    consumes: Guid.GraphicsOutput,
    accepts: (controller) =>
      controller !== consoleOutHandle && handles.find(controller, Guid.GraphicsOutput)?.address === screen.protocol,
    start() {
      output.isDrawn = true;
      // The console's copy comes after the device's, and outlasts it.
      if (!handles.find(consoleOutHandle, Guid.GraphicsOutput))
        handles.install(consoleOutHandle, Guid.GraphicsOutput, screen.protocol);
      return { protocols: text, onStop: () => (output.isDrawn = false) };
    },
  });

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
