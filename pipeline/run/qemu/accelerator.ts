import type { FirmwareKind } from '../../project/settings/schema';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { withTemporaryFolder } from '../../host/cleanup';
import { startQemu } from './qemu-process';

export type Accelerator = 'kvm' | 'hvf' | 'whpx';

/** The host's hardware accelerator, if it runs a trial. In containers and virtual machines it may open and not work. */
export async function workingAccelerator(qemu: string, firmware: FirmwareKind): Promise<Accelerator | undefined> {
  const accelerator = acceleratorOf(process, firmware);
  if (!accelerator || (accelerator === 'kvm' && !existsSync('/dev/kvm'))) return undefined;
  return (await passesTrial(qemu, accelerator)) ? accelerator : undefined;
}

export function acceleratorOf(
  host: { platform: string; arch: string },
  firmware: FirmwareKind,
): Accelerator | undefined {
  if (host.arch !== 'x64') return undefined;
  if (host.platform === 'linux') return 'kvm';
  if (host.platform === 'darwin') return 'hvf';
  // WHPX cannot run code from the flash device that holds OVMF.
  return host.platform === 'win32' && firmware === 'bios' ? 'whpx' : undefined;
}

/** x87 instructions, which a KVM that only interprets the guest does not know, and then an exit with status 33. */
const trial = Buffer.from(
  ['9bdbe3' /* finit */, 'd9e8' /* fld1 */, 'b010' /* mov al, 0x10 */, 'e6f4' /* out */].join(''),
  'hex',
);
const trialStatus = 33;
const trialMilliseconds = 3000;
const romSize = 0x10000;
const resetVector = 0xfff0;

export function passesTrial(qemu: string, accelerator: string): Promise<boolean> {
  return withTemporaryFolder(async (folder) => {
    const rom = Buffer.alloc(romSize);
    trial.copy(rom, resetVector);
    writeFileSync(join(folder, 'trial.rom'), rom);
    const machine = ['-accel', accelerator, '-nodefaults', '-display', 'none', '-no-reboot', '-m', '16'];
    const devices = ['-bios', join(folder, 'trial.rom'), '-device', 'isa-debug-exit,iobase=0xf4'];
    // After an internal error QEMU only pauses.
    const onErrorText = (text: string) => text.includes('internal error') && running.kill();
    const running = startQemu(qemu, [...machine, ...devices], { onErrorText });
    const timer = setTimeout(running.kill, trialMilliseconds);
    const { status } = await running.ended;
    clearTimeout(timer);
    running.kill();
    return status === trialStatus;
  });
}
