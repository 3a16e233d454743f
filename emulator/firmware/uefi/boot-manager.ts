import { utf8Bytes } from '../../../formats/bytes';
import { u16 } from '../../../formats/struct';
import type { Stop } from '../../boards/pc';
import type { Core } from './core/core';
import { fileNode } from './core/device-path';
import { connectAll } from './core/drivers';
import type { Routine } from './core/gate';
import { encodeArray } from './core/guest-memory';
import { Guid } from './core/guids';
import { readImageFile } from './core/image-file';
import type { LoadedImage, Images } from './core/images';
import { Refusal, Status, statusName } from './core/status';
import { VariableAttribute } from './core/variables';
import { findShellProgram } from './shell/programs';
import type { Shell } from './shell/shell';

const REMOVABLE_MEDIA_PATH = '\\EFI\\BOOT\\BOOTX64.EFI';
const SHOWN_PATH = '/EFI/BOOT/BOOTX64.EFI';

/** Starts the first volume's application that there is (UEFI 2.10, section 3.5.1.1), or else the shell. Its end ends the run. */
export function* bootFrom(core: Core, images: Images, volumes: () => number[], startShell: () => Shell): Routine {
  defineGlobalVariables(core);
  yield* connectAll(core);
  const image = yield* loadFirst(core, images, volumes());
  if (typeof image !== 'string') {
    offerShell(core, image, startShell);
    core.machine.stop(endOf('The UEFI application returned', yield* images.start(image)));
  } else {
    const shell = startShell();
    const script = yield* findShellProgram(shell, 'startup.nsh');
    core.machine.stop(
      script ? endOf('The UEFI shell exited with', yield* shell.main(script)) : { outcome: 'error', message: image },
    );
  }
  for (;;) yield* core.environment.rest();
}

function endOf(subject: string, status: Status): Stop {
  return status >= 0
    ? { outcome: 'poweroff', message: `${subject} success.` }
    : { outcome: 'panic', message: `${subject} ${statusName(status)}.`, hasReturned: true };
}

/** So that an application for the shell runs with no setting, and any other sees no trace of it. */
function offerShell({ handles, machine }: Core, image: LoadedImage, startShell: () => Shell): void {
  handles.onDemand([Guid.Shell, Guid.ShellParameters], () => {
    machine.warn(
      'uefi-shell-wanted',
      'The application asked for the UEFI shell, and got it. Other firmware needs boot.shell = true for that.',
    );
    startShell().adopt(image);
  });
}

/** The image, or why there is none. */
function* loadFirst(core: Core, images: Images, volumes: number[]): Routine<LoadedImage | string> {
  let problem =
    volumes.length > 0
      ? `The firmware finds no ${SHOWN_PATH} on the image.`
      : 'The firmware finds no FAT volume on the image, so it does not boot under UEFI.';
  for (const volume of volumes) {
    const path = [...(core.handles.pathOf(volume) ?? []), fileNode(REMOVABLE_MEDIA_PATH)];
    try {
      return images.load(yield* readImageFile(core, path, true), path, core.handle);
    } catch (thrown) {
      if (!(thrown instanceof Refusal)) throw thrown;
      if (thrown.status === Status.NotFound && !images.problem) continue;
      problem = `The firmware cannot load ${SHOWN_PATH} from the image (${statusName(thrown.status)}). ${images.problem}`;
    }
  }
  return problem.trim();
}

function defineGlobalVariables({ variables }: Core): void {
  const attributes = VariableAttribute.BootServiceAccess | VariableAttribute.RuntimeAccess;
  const values = {
    PlatformLangCodes: utf8Bytes('en-US\0'),
    BootCurrent: encodeArray(u16, [0]),
    OsIndicationsSupported: new Uint8Array(8),
    SecureBoot: Uint8Array.of(0),
    SetupMode: Uint8Array.of(1),
  };
  for (const [name, data] of Object.entries(values)) {
    variables.define({ name, vendor: Guid.GlobalVariable, attributes, data, readOnly: true });
  }
  const settings = { PlatformLang: utf8Bytes('en-US\0'), Timeout: encodeArray(u16, [0]) };
  for (const [name, data] of Object.entries(settings)) {
    variables.define({
      name,
      vendor: Guid.GlobalVariable,
      attributes: attributes | VariableAttribute.NonVolatile,
      data,
    });
  }
}
