import { OsdevError } from '../../../messages/osdev-error';
import { loopback, parsePort } from '../../host/loopback';
import { type Options, withProperties } from './options';
import type { Properties } from './properties';

export type SocketAddress = { readonly port: number } | { readonly path: string };

export type BackEnd =
  | { readonly kind: 'null' }
  /** With `signals`, Ctrl-C ends the run and does not reach the guest. */
  | { readonly kind: 'stdio'; readonly signals: boolean }
  | { readonly kind: 'file'; readonly path: string; readonly appends?: boolean }
  | {
      readonly kind: 'socket';
      readonly address: SocketAddress;
      readonly isServer: boolean;
      /** The machine starts only when a client has come. */
      readonly waits: boolean;
      readonly isTelnet: boolean;
    };

/** Where on the host a serial port, a debug console or a monitor leads. */
export interface CharacterDevice {
  readonly backEnd: BackEnd;
  /** Ctrl+A is its escape key, and several may share it. */
  readonly isMultiplexed?: boolean;
  /** Gets a copy of the output. */
  readonly log?: { readonly path: string; readonly appends?: boolean };
}

export const NOWHERE: CharacterDevice = { backEnd: { kind: 'null' } };

/** Those of `-chardev`, and those that other options describe in the short form. */
export class CharacterDevices {
  /** Those that `mon:` has given a monitor. */
  readonly withMonitor: CharacterDevice[] = [];
  private readonly declared = new Map<string, CharacterDevice>();
  private stdio: CharacterDevice | undefined;

  constructor(private readonly options: Options) {
    options.readLists('chardev', 'backend', (list) =>
      this.declared.set(list.required('id'), this.add(this.deviceOf(list.required('backend'), list))),
    );
  }

  get isStdioTaken(): boolean {
    return this.stdio !== undefined;
  }

  named(id: string): CharacterDevice {
    const device = this.declared.get(id);
    if (!device) throw new OsdevError(`No -chardev has the id ${id}.`);
    return device;
  }

  /** From the value of `-serial` and its like, such as `file:log` or `mon:stdio`. */
  described(text: string): CharacterDevice {
    if (text.startsWith('chardev:')) return this.named(text.slice('chardev:'.length));
    if (!text.startsWith('mon:')) return this.add(this.shortForm(text));
    const shared: CharacterDevice =
      text === 'mon:stdio' ? { backEnd: { kind: 'stdio', signals: false } } : this.shortForm(text.slice('mon:'.length));
    const device = this.add({ ...shared, isMultiplexed: true });
    this.withMonitor.push(device);
    return device;
  }

  private add(device: CharacterDevice): CharacterDevice {
    if (device.backEnd.kind !== 'stdio') return device;
    if (this.stdio)
      throw new OsdevError('stdio is taken. To share it, use -chardev stdio,id=ID,mux=on and chardev:ID.');
    return (this.stdio = device);
  }

  private shortForm(text: string): CharacterDevice {
    const [, kind, rest = ''] = /^([^:]*)(?::([^]*))?$/.exec(text) ?? [];
    if (kind === 'file') return { backEnd: { kind, path: this.options.pathOf(rest) } };
    if (/^\/dev\/(tty|stdout|stderr|null)$/.test(text)) return { backEnd: { kind: 'file', path: text } };
    if (!['tcp', 'telnet', 'unix'].includes(kind))
      return withProperties('', undefined, (list) => this.deviceOf(kind, list));
    const address = kind === 'unix' ? `path=${rest}` : rest.replace(/^([^,]*):/, 'host=$1,port=');
    const properties = kind === 'telnet' ? `${address},telnet` : address;
    return withProperties(properties, undefined, (list) => this.deviceOf('socket', list));
  }

  private deviceOf(kind: string, list: Properties): CharacterDevice {
    const [path, appends] = [list.text('logfile'), list.isOn('logappend')];
    const log = path === undefined ? undefined : { path: this.options.pathOf(path), appends };
    return { backEnd: this.backEndOf(kind, list), isMultiplexed: list.isOn('mux'), log };
  }

  private backEndOf(kind: string, list: Properties): BackEnd {
    switch (kind) {
      // A tab of QEMU's window, which the page lacks.
      case 'vc':
      case 'null':
        list.ignore('width', 'height', 'cols', 'rows');
        return NOWHERE.backEnd;
      case 'stdio':
        return { kind, signals: list.isOn('signal') ?? true };
      case 'file':
        return { kind, path: this.options.pathOf(list.required('path')), appends: list.isOn('append') };
      case 'socket':
        return this.socket(list);
      default:
        throw new OsdevError('A port can lead to stdio, a file, a TCP or Unix socket, or null.');
    }
  }

  private socket(list: Properties): BackEnd {
    list.ignore('delay', 'nodelay', 'ipv4', 'ipv6');
    const path = list.text('path');
    const address = path
      ? { path: this.options.pathOf(path) }
      : { port: loopbackPort(list.text('host'), list.required('port')) };
    const [isServer = false, waits = true, isTelnet = false] = ['server', 'wait', 'telnet'].map((name) =>
      list.isOn(name),
    );
    return { kind: 'socket', address, isServer, waits, isTelnet };
  }
}

/** Where QEMU would listen on every interface, osdev listens on loopback. */
export function loopbackPort(host = '', port: string): number {
  const number = parsePort('It', port);
  if (number && ['', '0.0.0.0', 'localhost', loopback].includes(host)) return number;
  throw new OsdevError(`Sockets can use only ${loopback}. Leave the host out.`);
}
