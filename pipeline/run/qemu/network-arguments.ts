import { loopback } from '../../host/loopback';
import { NETWORK_CARDS } from '../network-cards';
import type { NetworkRequest } from '../runner';
import { escape } from './option-value';

const ID = 'osdev-net';

/** The same card and hosts as in the embedded emulator. */
export function networkArguments({ card, mac, tftp, bootFile, pcap, forwards = [] }: NetworkRequest): string[] {
  const backEnd = [
    // No packet of the guest's reaches the host's network.
    `user,id=${ID},restrict=on,ipv6=off`,
    ...(tftp === undefined ? [] : [`tftp=${escape(tftp)}`]),
    ...(bootFile === undefined ? [] : [`bootfile=${escape(bootFile)}`]),
    ...forwards.map(
      ({ protocol, hostPort, guestAddress = '', guestPort }) =>
        `hostfwd=${protocol}:${loopback}:${hostPort}-${guestAddress}:${guestPort}`,
    ),
  ];
  return [
    ...['-netdev', backEnd.join(',')],
    // With no ROM the firmware does not boot from it, and QEMU needs none installed.
    ...['-device', `${NETWORK_CARDS[card].qemuDevice},netdev=${ID},mac=${mac},romfile=`],
    ...(pcap === undefined ? [] : ['-object', `filter-dump,id=osdev-capture,netdev=${ID},file=${escape(pcap)}`]),
  ];
}
