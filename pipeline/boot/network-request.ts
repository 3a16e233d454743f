import { OsdevError } from '../../messages/osdev-error';
import type { Project } from '../project/project';
import type { NetworkRequest } from '../run/runner';

/** `runner.nic` and `[runner.network]`. `emulator` is undefined for a runner of the user's own, which may have a card. */
export function networkRequest({ config, ranks }: Project, emulator: string | undefined): NetworkRequest | undefined {
  const { nic, network } = config.runner;
  if (nic === 'none') {
    const stray = (['tftp', 'pcap'] as const).find((key) => network[key]);
    if (!stray || ranks.has('runner.nic')) return undefined;
    throw new OsdevError(`runner.network.${stray} is set, but the machine has no network card. Add --nic rtl8169.`);
  }
  if (emulator === 'qemu') {
    throw new OsdevError(
      'QEMU has no RTL8169: only the embedded emulator has that card. Use --emulator embedded, ' +
        'or --nic none and one of the cards that QEMU has, such as "-- -nic user,model=e1000".',
    );
  }
  if (emulator === 'command') {
    throw new OsdevError('runner.command cannot be given an RTL8169. Use --emulator embedded, or --nic none.');
  }
  return network;
}
