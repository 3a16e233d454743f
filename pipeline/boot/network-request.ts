import { OsdevError } from '../../messages/osdev-error';
import type { Project } from '../project/project';
import { NETWORK_CARDS } from '../run/network-cards';
import { parseForward } from '../run/port-forward';
import type { NetworkRequest } from '../run/runner';

/** `runner.nic` and `[runner.network]`. `emulator` is undefined for a runner of the user's own, which may have a card. */
export function networkRequest({ config, ranks }: Project, emulator: string | undefined): NetworkRequest | undefined {
  const { nic } = config.runner;
  const { forward, ...network } = config.runner.network;
  if (nic === 'none') {
    const stray = (['tftp', 'pcap', 'forward'] as const).find((key) => config.runner.network[key]?.length);
    if (!stray || ranks.has('runner.nic')) return undefined;
    throw new OsdevError(
      `runner.network.${stray} is set, but the machine has no network card. Add --nic rtl8169, or another card.`,
    );
  }
  const { title, qemuDevice } = NETWORK_CARDS[nic];
  if (emulator === 'qemu' && !qemuDevice) {
    throw new OsdevError(
      `QEMU has no ${title}: only the embedded emulator has that card. Use --emulator embedded, ` +
        'or a card that both have, such as --nic e1000.',
    );
  }
  if (emulator === 'command') {
    throw new OsdevError(`runner.command cannot be given the ${title} card. Use --emulator embedded, or --nic none.`);
  }
  return { ...network, card: nic, forwards: forward.map(parseForward) };
}
