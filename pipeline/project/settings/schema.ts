import {
  byteCount,
  choice,
  fatType,
  flag,
  integer,
  list,
  listOf,
  matching,
  path,
  pathList,
  pathTable,
  seconds,
  sha256,
  tables,
  text,
  textTable,
  word,
  type ValuesOf,
} from './setting';

const emulator = choice('embedded', 'qemu');
const firmware = choice('uefi', 'bios');
const cores = integer(1, 255);

/** Every key of osdev.toml, in camelCase here and kebab-case there. docs/configuration.md describes each. */
export const schema = {
  name: matching(/^(?!\.+$)[^/\\:*?"<>|\p{Cc}]{1,100}$/u, 'a file name of at most 100 characters'),
  verbose: flag.or(false),
  kernel: {
    kind: choice('c', 'cargo', 'command', 'prebuilt', 'library').or('c'),
    format: choice('elf', 'efi'),
    compiler: word,
    sources: list.or(['src/**/*.{c,cpp,S,asm}']),
    include: pathList,
    flags: list,
    cFlags: list,
    cxxFlags: list,
    nasmFlags: list,
    linkFlags: list,
    linkerScript: path,
    command: list,
    inputs: list,
    env: listOf(matching(/^[^=\0]+$/, "a variable's name")),
    executable: path,
    target: word,
    features: list,
    defaultFeatures: flag.or(true),
    profile: word,
    bin: word,
  },
  boot: {
    type: choice('uefi', 'bios', 'hybrid').or('hybrid'),
    cmdline: text,
    initrd: path,
    shell: flag,
    direct: flag.or(false),
  },
  bootloader: {
    kind: choice('limine', 'grub', 'bootloader-crate', 'none'),
    configFile: path,
    extraFiles: pathList,
    limine: { version: word, sha256, path, system: flag.or(false) },
    grub: { modules: list },
    crate: { version: matching(/^0\.11\.\d+$/, 'a version of the 0.11 series, such as "0.11.15"') },
  },
  image: {
    format: choice('iso', 'fat', 'directory').or('iso'),
    partitionTable: choice('gpt', 'mbr', 'none').or('gpt'),
    output: path,
    volumeLabel: word.or('BOOT'),
    size: byteCount,
    fatType,
    keepDebug: flag.or(false),
  },
  extraFiles: pathTable,
  runner: {
    kind: emulator.or('embedded'),
    firmware,
    memory: integer(1, 2 ** 20, 'MiB').or(256),
    cores: cores.or(1),
    timeout: seconds.or(60),
    idle: seconds.or(10),
    disks: pathList,
    keepDiskWrites: flag.or(false),
    nic: choice('rtl8169', 'none').or('none'),
    network: {
      pciId: choice('10ec:8169', '10ec:8161', '10ec:8168', '1259:c107', '1737:1032', '16ec:0116').or('10ec:8169'),
      mac: matching(/^[\da-f][02468ace]([:-][\da-f]{2}){5}$/i, 'a unicast address such as "52:54:00:12:34:56"').or(
        '52:54:00:12:34:56',
      ),
      tftp: path,
      bootFile: matching(/^[ -~]{1,127}$/, 'a name of at most 127 ASCII characters'),
      pcap: path,
    },
    command: list,
    qemu: {
      binary: word,
      machine: word,
      cpu: word,
      kvm: flag,
      extraArgs: list,
      serial: { mode: choice('mon:stdio', 'stdio', 'none').or('mon:stdio'), separateMonitor: flag.or(false) },
      ovmf: { code: path, vars: path, version: word, sha256 },
    },
  },
  run: { extraArgs: list, gui: flag.or(false), until: word },
  test: {
    successExitCode: integer(0, 2 ** 33).or(33),
    timeout: seconds,
    extraArgs: list,
    cases: tables,
    matrix: { emulator: listOf(emulator), firmware: listOf(firmware), cores: listOf(cores) },
  },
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
