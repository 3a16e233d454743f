import { BUSES, FAULTS, USB_INPUTS } from './device-names';
import { diskList, readDiskFlags } from './disks';
import {
  byteCount,
  choice,
  fatType,
  integer,
  list,
  listOf,
  matching,
  path,
  pathList,
  pathTable,
  seconds,
  sha256Digest,
  tableOf,
  tables,
  text,
  textTable,
  truth,
  word,
  type ValuesOf,
} from './setting';
import { volume } from './volume';

const emulator = choice('embedded', 'qemu');
const firmware = choice('uefi', 'bios');
const cores = integer(1, 255);
const betweenCommas = (words: string[]) => words.flatMap((word) => word.split(',')).filter(Boolean);
const seedCount = integer(0, 10_000_000);

/**
 * Every key of osdev.toml, in camelCase here and kebab-case there. docs/reference/configuration.md describes each. The command's
 * flags, the executors' options, the keys of a test's table and the library's types all follow from this table.
 */
export const schema = {
  name: matching(/^(?!\.+$)[^/\\:*?"<>|\p{Cc}]{1,100}$/u, 'a file name of at most 100 characters'),
  verbose: truth.or(false),
  kernel: {
    kind: choice('c', 'cargo', 'command', 'prebuilt', 'library').or('c'),
    arch: choice('x86_64', 'aarch64', 'riscv64').or('x86_64'),
    format: choice('elf', 'efi', 'binary'),
    address: integer(0, 2 ** 47),
    compiler: word,
    sources: list.or(['src/**/*.{c,cpp,S,asm}']),
    include: pathList,
    uses: pathList,
    flags: list,
    cFlags: list,
    cxxFlags: list,
    nasmFlags: list,
    linkFlags: list,
    linkerScript: path,
    configure: list,
    command: list,
    inputs: list,
    env: listOf(matching(/^[^=\0]+$/, "a variable's name")),
    executable: path,
    outputs: pathList,
    target: word,
    features: list,
    defaultFeatures: truth.or(true),
    profile: word,
    bin: word,
  },
  boot: {
    type: choice('uefi', 'bios', 'hybrid').or('hybrid'),
    cmdline: text.withFlag({ group: 'image', value: 'text', help: "the kernel's command line", isPerTest: true }),
    initrd: path.withFlag({ group: 'image', value: 'file', help: 'a file to load as the initrd, or as a boot module' }),
    shell: truth,
    direct: truth.or(false),
  },
  bootloader: {
    kind: choice('limine', 'grub', 'bootloader-crate', 'none'),
    configFile: path,
    extraFiles: pathList,
    limine: { version: word, sha256: sha256Digest, path, system: truth.or(false) },
    grub: { modules: list },
    crate: { version: matching(/^0\.11\.\d+$/, 'a version of the 0.11 series, such as "0.11.15"') },
  },
  image: {
    format: choice('iso', 'fat', 'directory').or('iso').withFlag({
      group: 'format',
      value: 'format',
      help: 'iso, fat or directory; for a volume made from a folder: tar, cpio, ext2 or fat',
    }),
    partitionTable: choice('gpt', 'mbr', 'none').or('gpt'),
    partitions: pathList,
    output: path,
    volumeLabel: word.or('BOOT'),
    size: byteCount,
    fatType,
    keepDebug: truth.or(false),
  },
  extraFiles: pathTable,
  volume,
  runner: {
    kind: emulator.or('embedded').withFlag({
      name: 'emulator',
      group: 'machine',
      value: 'name',
      help: 'embedded or qemu',
      boot: 'The emulator that boots it.',
      test: 'embedded or qemu, instead of the values in test.matrix.',
    }),
    firmware: firmware.withFlag({
      group: 'machine',
      value: 'name',
      help: 'uefi or bios',
      boot: 'By default uefi, unless the image boots only under a BIOS.',
      test: 'uefi or bios, instead of the values in test.matrix.',
    }),
    machine: choice('pc', 'q35').withFlag({
      group: 'machine',
      value: 'board',
      help: 'pc or q35',
      boot: 'The board: pc, which is the default, or q35.',
      test: 'The board: pc, which is the default, or q35.',
      isPerTest: true,
    }),
    reboots: integer(0, 1000).or(0).withFlag({
      group: 'ending',
      value: 'count',
      help: 'reboot after up to this many resets; the next reset ends the run',
      boot: 'Reboot after up to this many resets. The next reset ends the run.',
      test: 'Reboot after up to this many resets. The next reset ends the run.',
      isPerTest: true,
    }),
    memory: integer(1, 2 ** 20, 'MiB')
      .or(256)
      .withFlag({
        group: 'machine',
        value: 'MiB',
        help: "the machine's memory",
        boot: "The machine's memory in MiB.",
        test: "The machine's memory in MiB.",
        isPerTest: true,
      }),
    cores: cores.or(1).withFlag({
      group: 'machine',
      value: 'count',
      help: 'the number of processors',
      test: 'The number of processors, instead of the values in test.matrix.',
    }),
    cpu: choice('x86-64-v2', 'x86-64-v3').or('x86-64-v2').withFlag({
      group: 'machine',
      value: 'model',
      help: 'the processor: x86-64-v2, or x86-64-v3 with AVX2',
      boot: 'The processor. x86-64-v3 adds XSAVE, AVX2, BMI, PCID and more.',
      test: 'The processor. x86-64-v3 adds XSAVE, AVX2, BMI, PCID and more.',
      isPerTest: true,
    }),
    timeout: seconds.or(60).withFlag({
      group: 'ending',
      value: 'seconds',
      help: 'fail after this many seconds of real time; 0 means no timeout',
      boot: 'Fail the boot after this many seconds of real time. 0 means no timeout.',
      test: 'Fail a run after this many seconds of real time. 0 means no timeout.',
      isPerTest: true,
    }),
    idle: seconds.or(10),
    panicText: listOf(word),
    sanitize: truth.or(false).withFlag({
      group: 'machine',
      help: 'look for uninitialised memory, data races and heap errors',
      boot: 'Look for uninitialised memory, data races and heap errors.',
      test: 'Look for uninitialised memory, data races and heap errors.',
      isPerTest: true,
    }),
    allocators: list,
    seed: integer(0, 2 ** 32 - 1).withFlag({
      group: 'machine',
      value: 'number',
      help: 'run with the hardware timing that this seed chooses; 0 is the plain run',
      boot: 'Run with the hardware timing that this seed chooses. 0 is the plain run.',
      test: 'Run with the hardware timing that this seed chooses. 0 is the plain run.',
      isPerTest: true,
    }),
    seeds: seedCount.or(0).withFlag({
      group: 'machine',
      value: 'count',
      help: 'try seeds 1 to this number, and stop at the first that fails',
      boot: 'Try seeds 1 to this number, each with different hardware timing, and stop at the first that fails.',
      test: 'Try seeds 1 to this number, each with different hardware timing, and stop at the first that fails.',
      isPerTest: true,
    }),
    faults: listOf(choice(...FAULTS)).withFlag({
      group: 'machine',
      value: 'list',
      help: `faults that a seed may inject, separated by commas: ${FAULTS.join(', ')}`,
      boot: `Faults that a seed may inject: ${FAULTS.join(', ')}.`,
      test: `Faults that a seed may inject: ${FAULTS.join(', ')}.`,
      readList: betweenCommas,
      isPerTest: true,
    }),
    disks: diskList.withFlag({
      name: 'disk',
      group: 'machine',
      value: 'file',
      help: 'attach a disk: FILE[,bus=B][,index=N][,read-only]; may be repeated',
      boot: "Disks that replace runner.disks, each FILE[,bus=B][,index=N][,read-only], from the workspace's root.",
      test: "Disks that replace runner.disks, each FILE[,bus=B][,index=N][,read-only], from the workspace's root.",
      readList: readDiskFlags,
    }),
    bootBus: choice(...BUSES).withFlag({
      group: 'machine',
      value: 'bus',
      help: `the bus for the boot image: ${BUSES.join(', ')}`,
    }),
    usb: listOf(choice(...USB_INPUTS)).withFlag({
      group: 'machine',
      value: 'list',
      help: `USB devices, separated by commas: ${USB_INPUTS.join(', ')}`,
      boot: `USB devices that replace runner.usb: ${USB_INPUTS.join(', ')}.`,
      test: `USB devices that replace runner.usb: ${USB_INPUTS.join(', ')}.`,
      readList: betweenCommas,
    }),
    keepDiskWrites: truth.or(false),
    nic: choice('rtl8169', 'rtl8139', 'e1000', 'virtio', 'none').or('none').withFlag({
      group: 'machine',
      value: 'card',
      help: 'the network card: rtl8169, rtl8139, e1000, virtio or none',
      boot: 'The network card.',
    }),
    network: {
      pciId: choice('10ec:8169', '10ec:8161', '10ec:8168', '1259:c107', '1737:1032', '16ec:0116').or('10ec:8169'),
      mac: matching(/^[\da-f][02468ace]([:-][\da-f]{2}){5}$/i, 'a unicast address such as "52:54:00:12:34:56"').or(
        '52:54:00:12:34:56',
      ),
      tftp: path,
      bootFile: matching(/^[ -~]{1,127}$/, 'a name of at most 127 ASCII characters'),
      pcap: path,
      forward: list,
    },
    command: list,
    qemu: {
      binary: word,
      machine: word,
      cpu: word,
      kvm: truth,
      extraArgs: list,
      serial: { mode: choice('mon:stdio', 'stdio', 'none').or('mon:stdio'), separateMonitor: truth.or(false) },
      ovmf: { code: path, vars: path, version: word, sha256: sha256Digest },
    },
  },
  run: {
    extraArgs: list,
    gui: truth.or(false),
    until: word.withFlag({
      group: 'ending',
      value: 'text',
      help: 'pass as soon as this text appears on serial, and fail if it never does',
      boot: 'Pass as soon as this text appears on serial, and fail if it never does.',
      test: false,
      isFreeText: true,
    }),
  },
  test: {
    successExitCode: integer(0, 2 ** 33).or(33),
    timeout: seconds,
    seeds: seedCount,
    extraArgs: list,
    saveDisks: truth.or(false).withFlag({
      group: 'test',
      help: "save the disks, with the guest's writes, next to the test's log",
      isPerTest: true,
    }),
    cases: tables,
    matrix: { emulator: listOf(emulator), firmware: listOf(firmware), cores: listOf(cores) },
  },
  checks: tableOf(choice('error', 'warning', 'off')),
  variables: textTable,
};

/** Other spellings of a key. The first two are cargo-image-runner's. */
export const aliases: ReadonlyMap<string, string> = new Map([
  ['runner.qemu.memory', 'runner.memory'],
  ['runner.qemu.cores', 'runner.cores'],
  ['runner.qemu.serial', 'runner.qemu.serial.mode'],
]);

/** The settings of one run, with their defaults. Paths are absolute; globs are relative to the project's root. */
export type Config = ValuesOf<typeof schema>;

export type FirmwareKind = NonNullable<Config['runner']['firmware']>;
