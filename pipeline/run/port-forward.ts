import { OsdevError } from '../../messages/osdev-error';
import { loopback, parsePort } from '../host/loopback';

/** A port on the host's loopback interface that leads to one of the guest's. */
export interface PortForward {
  protocol: 'tcp' | 'udp';
  hostPort: number;
  guestPort: number;
  /** By default the one that DHCP leases. */
  guestAddress?: string;
}

/** Reads a rule as QEMU's `hostfwd` has it. With no address for the host QEMU listens on all, and osdev on loopback. */
export function parseForward(rule: string): PortForward {
  const match = /^(tcp|udp)?:([^:]*):(\d+)-([^:]*):(\d+)$/.exec(rule);
  if (!match)
    throw new OsdevError(
      `"${rule}" is not a forwarding rule. Write one such as "tcp::8080-:80", from the host's port to the guest's.`,
    );
  const [, protocol, hostAddress, hostPort, guestAddress, guestPort] = match;
  if (!['', '0.0.0.0', 'localhost', loopback].includes(hostAddress)) {
    throw new OsdevError(
      `"${rule}" asks to listen on ${hostAddress}, but ports are forwarded only from ${loopback}. Leave the address out.`,
    );
  }
  if (guestAddress) parseAddress(guestAddress);
  return {
    protocol: protocol === 'udp' ? 'udp' : 'tcp',
    hostPort: parsePort(`"${rule}"`, hostPort),
    guestPort: parsePort(`"${rule}"`, guestPort),
    ...(guestAddress ? { guestAddress } : {}),
  };
}

export function parseAddress(text: string): number {
  const parts = /^\d+\.\d+\.\d+\.\d+$/.test(text) ? text.split('.').map(Number) : [];
  if (parts.length > 0 && parts.every((part) => part < 256))
    return parts.reduce((address, part) => address * 256 + part);
  throw new OsdevError(`"${text}" is not an IPv4 address, such as 10.0.2.15.`);
}
