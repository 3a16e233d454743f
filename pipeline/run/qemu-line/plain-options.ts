import { type Option, Options } from './options';

/** What a run's plan carries out by itself. With only these, the embedded emulator runs unasked. */
const PLAIN = new Map([
  // Without `iobase`, QEMU puts the device at another port.
  ['device', /^isa-debug-exit(?=.*,iobase=)(,iobase=(0x0*f4|244)|,iosize=(0x)?0*[124])+$/i],
  ['display', /^none$/],
  ['serial', /^(mon:)?stdio$/],
  ['smp', /^(cpus=|cores=)?[1-9]\d*$/],
  ['m', /^(size=)?(?=.*[1-9])\d+(\.\d+)?[MG]?$/i],
  ...['no-reboot', 's', 'S'].map((name) => [name, /^$/] as const),
]);

/** The words of the options that are not plain. */
export function furtherWords(args: readonly string[]): string[] {
  const isPlain = ({ name, value }: Option) => PLAIN.get(name)?.test(value);
  return new Options(args).list.flatMap((option) => (isPlain(option) ? [] : option.words));
}
