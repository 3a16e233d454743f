import { chmodSync, copyFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { withTemporaryFolder } from '../../host/cleanup';
import { drivesOf } from '../drives';
import type { Runner } from '../runner';
import { workingAccelerator } from './accelerator';
import { placeBareKernel } from './bare-kernel';
import { commandLine, type QemuSettings } from './command-line';
import { diskOfFolder } from '../folder-disk';
import { findQemu } from './installation';
import { prepareOvmf } from './ovmf';
import { QemuRun } from './qemu-run';
import { listenForQmp } from './qmp';
import { systems } from './systems';
import { UserArguments } from './user-arguments';

export interface QemuOptions extends Partial<QemuSettings> {
  /** Is given the command before it runs. */
  onCommand?(command: string[]): void;
}

const defaults: QemuSettings = {
  binary: undefined,
  machine: undefined,
  cpu: undefined,
  kvm: undefined,
  extraArgs: [],
  serial: { mode: 'stdio', separateMonitor: false },
  ovmf: { code: undefined, vars: undefined, version: undefined, sha256: undefined },
  gui: false,
};

export function qemuRunner({ onCommand, ...options }: QemuOptions = {}): Runner {
  const settings = { ...defaults, ...options };
  const { architecture = 'x86_64' } = settings;
  return {
    name: 'qemu',
    async run(request) {
      const program = findQemu(settings.binary, settings.cwd, architecture);
      const user = new UserArguments(settings.extraArgs);
      const needsOvmf = request.firmware === 'uefi' && !user.bringsFirmware();
      const isBare = request.medium.kind === 'kernel' && systems[architecture].ram !== undefined;
      const { takesFirmwaresPlace } = isBare ? placeBareKernel(request, settings) : { takesFirmwaresPlace: false };
      const mayAccelerate = settings.kvm !== false && architecture === 'x86_64' && !user.choosesAccelerator();
      const accelerator = mayAccelerate ? await workingAccelerator(program, request.firmware) : undefined;
      if (mayAccelerate && settings.kvm && !accelerator) {
        request.onNotice('Hardware acceleration does not work here, so QEMU emulates the processor.');
      }

      return withTemporaryFolder(async (folder) => {
        const listener = await listenForQmp(folder);
        try {
          const ovmf = needsOvmf ? await prepareOvmf({ ...settings.ovmf, architecture }, program, folder) : undefined;
          const path = resolve(request.medium.path);
          const medium = {
            ...request.medium,
            path: request.medium.kind === 'directory' ? await diskOfFolder(path, folder) : path,
          };
          if (user.placesImage()) {
            // The user's drive has no overlay, and the image must stay as it is.
            const copy = join(folder, 'image');
            copyFileSync(medium.path, copy);
            chmodSync(copy, 0o600);
            medium.path = copy;
          }
          // Where the user's arguments place the image or a floppy, it is not for us to guess.
          const drives = drivesOf({ ...request, medium }, !user.placesImage() && !user.bringsFloppy());
          const launch = {
            settings,
            request: { ...request, medium },
            folder,
            qmp: listener.address,
            ovmf,
            takesFirmwaresPlace,
            accelerator,
            drives,
          };
          const args = commandLine(launch);
          onCommand?.([program, ...args]);
          return await new QemuRun(program, args, launch, request).finish(listener.connection);
        } finally {
          listener.close();
        }
      });
    },
  };
}
