/** What QEMU's arguments ask of the embedded emulator. */
export interface EmbeddedArguments {
  memoryMiB?: number;
  cores?: number;
  serialOnStdio?: boolean;
  /** `-s` */
  servesGdb?: boolean;
  /** `-S` */
  waitsForGdb?: boolean;
}

type Reader = (value: string) => EmbeddedArguments | false;

/** The options with a value that it knows, each of which refuses the values that only QEMU can serve. */
const readers = new Map<string, Reader>([
  ['device', (value) => isOurExitDevice(value) && {}],
  ['display', (value) => value === 'none' && {}],
  ['serial', (value) => /^(mon:)?stdio$/.test(value) && { serialOnStdio: true }],
  ['smp', (value) => /^(cpus=|cores=)?[1-9]\d*$/.test(value) && { cores: Number(value.replace(/^\D+/, '')) }],
  ['m', readMemory],
]);

const flags = new Map<string, EmbeddedArguments>([
  // A reset always ends the run.
  ['no-reboot', {}],
  ['s', { servesGdb: true }],
  ['S', { waitsForGdb: true }],
]);

export function readForEmbedded(args: readonly string[]): { understood: EmbeddedArguments; others: string[] } {
  const understood: EmbeddedArguments = {};
  const others: string[] = [];
  for (let index = 0; index < args.length; index++) {
    const name = /^--?(.+)/.exec(args[index])?.[1] ?? '';
    Object.assign(understood, flags.get(name));
    if (flags.has(name)) continue;
    const read = readers.get(name)?.(args[index + 1] ?? '');
    if (read) index++;
    else others.push(args[index]);
    Object.assign(understood, read);
  }
  return { understood, others };
}

/** Without `iobase`, QEMU puts the device at another port. */
function isOurExitDevice(value: string): boolean {
  const [driver, ...properties] = value.split(',');
  const isPort = (property: string) => /^iobase=(0x0*f4|244)$/i.test(property);
  const isSize = (property: string) => /^iosize=(0x)?0*[124]$/i.test(property);
  return (
    driver === 'isa-debug-exit' && properties.some(isPort) && properties.every((one) => isPort(one) || isSize(one))
  );
}

function readMemory(value: string): EmbeddedArguments | false {
  const [, count, unit] = /^(?:size=)?(\d+(?:\.\d+)?)([MG]?)$/i.exec(value) ?? [];
  const memoryMiB = Number(count) * (unit?.toUpperCase() === 'G' ? 1024 : 1);
  return Number.isInteger(memoryMiB) && memoryMiB > 0 && { memoryMiB };
}
