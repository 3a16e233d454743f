import { u16 } from '../../../formats/struct';
import type { Core } from './core/core';
import { fileNode } from './core/device-path';
import type { Routine } from './core/gate';
import { encodeArray } from './core/guest-memory';
import { Guid } from './core/guids';
import { readImageFile } from './core/image-file';
import type { Image, Images } from './core/images';
import { Refusal, Status, statusName } from './core/status';
import { VariableAttribute } from './core/variables';

const REMOVABLE_MEDIA_PATH = '\\EFI\\BOOT\\BOOTX64.EFI';
const SHOWN_PATH = '/EFI/BOOT/BOOTX64.EFI';

/** Starts the first volume's application that there is (UEFI 2.10, section 3.5.1.1), and ends the run if it returns. */
export function* bootFrom(core: Core, images: Images, volumes: number[]): Routine {
  defineGlobalVariables(core);
  const image = yield* loadFirst(core, images, volumes);
  if (typeof image === 'string') {
    core.machine.stop({ outcome: 'error', message: image });
  } else {
    const status = yield* images.start(image);
    if (status >= 0) core.machine.stop({ outcome: 'poweroff', message: 'The UEFI application returned success.' });
    else core.machine.stop({ outcome: 'panic', message: `The UEFI application returned ${statusName(status)}.` });
  }
  for (;;) yield* core.processor.rest();
}

/** The image, or why there is none. */
function* loadFirst(core: Core, images: Images, volumes: number[]): Routine<Image | string> {
  const parent = core.handles.create({ [Guid.LoadedImageDevicePath]: 0 });
  let problem =
    volumes.length > 0
      ? `The firmware finds no ${SHOWN_PATH} on the image.`
      : 'The firmware finds no FAT volume on the image, so it does not boot under UEFI.';
  for (const volume of volumes) {
    const path = [...(core.handles.pathOf(volume) ?? []), fileNode(REMOVABLE_MEDIA_PATH)];
    try {
      return images.load(yield* readImageFile(core, path, true), path, parent);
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
    PlatformLangCodes: Buffer.from('en-US\0'),
    PlatformLang: Buffer.from('en-US\0'),
    BootCurrent: encodeArray(u16, [0]),
    OsIndicationsSupported: Buffer.alloc(8),
    SecureBoot: Uint8Array.of(0),
    SetupMode: Uint8Array.of(1),
  };
  for (const [name, data] of Object.entries(values)) {
    variables.define({ name, vendor: Guid.GlobalVariable, attributes, data, readOnly: true });
  }
}
