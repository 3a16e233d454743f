import { OsdevError } from '../../messages/osdev-error';

/** A debugger or a keyboard can do anything to the machine, so they are served to this host only. */
export const loopback = '127.0.0.1';
/** A guest may halt before whoever has started it can connect. With no terminal, it waits this long for that. */
export const GRACE_MILLISECONDS = 3000;
const lastPort = 65535;

export function parsePort(flag: string, given: string | number): number;
export function parsePort(flag: string, given: string | number | undefined): number | undefined;
export function parsePort(flag: string, given: string | number | undefined): number | undefined {
  if (given === undefined) return undefined;
  const port = Number(given);
  if (/^\d+$/.test(String(given)) && port > 0 && port <= lastPort) return port;
  throw new OsdevError(`${flag} takes a port from 1 to ${lastPort}, such as 1234, and not "${given}".`);
}
