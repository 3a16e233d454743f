import { DEVICES } from '../pipeline/run/qemu-line/devices';
import { HARMLESS } from '../pipeline/run/qemu-line/habits';
import { Options } from '../pipeline/run/qemu-line/options';
import { version } from './version';

/** Makefiles look for an option at the start of a line, so each has one. */
const OPTIONS = `
-machine pc|q35            the board; also -M
-cpu MODEL[,+FEATURE]      models without AVX (qemu64) give x86-64-v2; models with it (max, host) give x86-64-v3
-smp COUNT                 1 to 32 processors
-m SIZE                    up to 64G of memory
-bios FILE                 an OVMF file selects the built-in UEFI; also -pflash
-kernel FILE               a Multiboot or Linux kernel
-append TEXT               its command line
-initrd FILES              its initrd, or its modules
-drive file=FILE,...       a raw or qcow2 image, or fat:rw:FOLDER; also -hda to -hdd, -fda, -fdb and -blockdev
-cdrom FILE                a CD
-boot ORDER                a is the floppy, c the disk and d the CD
-snapshot                  do not write the guest's changes to the disk files
-device NAME,...           -device help lists them
-usb                       a USB controller; also -usbdevice
-netdev user,id=ID,...     a network with DHCP, TFTP and hostfwd; also -nic and -net
-object filter-dump,...    capture a network's frames
-serial DEVICE             stdio, mon:stdio, file:PATH, tcp:, telnet:, unix:, chardev:ID or null
-parallel DEVICE           the same for LPT1
-debugcon DEVICE           the same for port 0xe9
-monitor DEVICE            the same for the monitor; also -mon
-chardev KIND,id=ID,...    stdio, file, socket or null
-nographic                 COM1 and the monitor on this terminal; Ctrl+A H lists the keys
-display none|curses|gtk   no screen, this terminal, or a page in the browser
-d ITEMS                   log int, cpu_reset or guest_errors
-D FILE                    where to log
-gdb tcp::PORT             serve GDB; -s is port 1234
-S                         wait for GDB, or for the monitor's cont
-no-reboot                 a reset ends the run
-no-shutdown               do not exit at a power-off, so that you can inspect the machine
-fw_cfg name=NAME,...      a file for fw_cfg
-rtc base=DATE             the date at which the clock starts
-nodefaults                no network card, printer port or empty drives
-pidfile FILE              write the process's id
`;

/** What a line that only asks a question is told. */
export function answerAbout(args: readonly string[]): string | undefined {
  const { list } = new Options(args);
  const asks = (option: string) => list.some(({ name, value }) => name === option && ['help', '?'].includes(value));
  const banner = `QEMU's command line, on the embedded emulator of osdev ${version()}\n`;
  if (list.some(({ name }) => name === 'version')) return banner;
  if (list.some(({ name }) => name === 'help')) {
    const accepted = `Accepted, with no effect: ${HARMLESS.map((name) => `-${name}`).join(' ')}`;
    return `${banner}usage: osdev qemu [options] [disk image]\n${OPTIONS}\n${accepted}\n`;
  }
  if (asks('device'))
    return [...DEVICES.keys()]
      .sort()
      .map((name) => `name "${name}"\n`)
      .join('');
  if (asks('machine')) return 'pc\nq35\n';
  if (asks('cpu')) return 'qemu64\nmax\n';
  return asks('accel') ? 'tcg\n' : undefined;
}
