import { OsdevError } from '../../../messages/osdev-error';
import { loopbackPort } from './character-devices';
import { GDB_PORT } from './debugging';
import { NO_SOUND, onlyStandardVga } from './devices';
import type { Options } from './options';

/** What a command line says of the run, rather than of the hardware. */
export interface Habits {
  /** What stands in for QEMU's window. */
  readonly screen: 'page' | 'terminal' | 'none';
  readonly reboots: boolean;
  /** A machine that has been turned off stays to be looked at. */
  readonly staysAfterShutdown: boolean;
  readonly gdbPort?: number;
  /** `-S` */
  readonly startsPaused: boolean;
  readonly log?: { readonly items: readonly LogItem[]; readonly path?: string };
  readonly pidFile?: string;
}

const LOG_ITEMS = ['int', 'cpu_reset', 'guest_errors', 'unimp'] as const;
export type LogItem = (typeof LOG_ITEMS)[number];

/** They are about the host, QEMU itself or its window. */
export const HARMLESS = (
  'accel enable-kvm no-kvm icount name uuid k L full-screen no-frame no-quit alt-grab ctrl-grab show-cursor sandbox msg ' +
  'no-user-config overcommit mem-prealloc mem-path seed singlestep no-fd-bootchk audiodev'
).split(' ');

export function readHabits(options: Options): Habits {
  options.accept(...HARMLESS);
  if (options.accept('soundhw', 'audio')) options.remarks.add(NO_SOUND);
  if (options.accept('trace')) options.remarks.add("-trace is about QEMU's own code, so nothing is traced.");
  options.read('vga', (value) => value === 'std' || value === 'none' || options.remarks.add(onlyStandardVga(value)));
  const actions = options.readLists('action', undefined, (list) => {
    list.ignore('panic', 'watchdog');
    return {
      reboot: list.choice('reboot', ['reset', 'shutdown']),
      shutdown: list.choice('shutdown', ['poweroff', 'pause']),
    };
  });
  return {
    screen: readScreen(options),
    reboots: !options.accept('no-reboot') && !actions.some(({ reboot }) => reboot === 'shutdown'),
    staysAfterShutdown: options.accept('no-shutdown') || actions.some(({ shutdown }) => shutdown === 'pause'),
    gdbPort: options.read(['s', 'gdb'], (value, { name }) => (name === 's' ? GDB_PORT : gdbPortOf(value))).at(-1),
    startsPaused: options.accept('S'),
    log: readLog(options),
    pidFile: options.read('pidfile', (value) => options.pathOf(value)).at(-1),
  };
}

function readScreen(options: Options): Habits['screen'] {
  const screens = options.read(['display', 'nographic', 'curses', 'sdl', 'vnc'], (value, { name }) => {
    const kind = name === 'display' ? value.replace(/[,=][^]*/, '') : name;
    if (kind === 'curses') return 'terminal';
    if (['none', 'nographic', 'egl-headless'].includes(kind) || /^(vnc=)?none$/.test(value)) return 'none';
    if (!['gtk', 'sdl', 'cocoa', 'default', 'vnc', 'spice-app'].includes(kind)) {
      throw new OsdevError('The screen is a page in the browser, the terminal with curses, or none.');
    }
    return 'page';
  });
  // A VNC server is beside the window, so it is there even with `-display none`.
  return screens.includes('page') && options.mentions('vnc') ? 'page' : (screens.at(-1) ?? 'page');
}

function gdbPortOf(value: string): number {
  const [, host, port] = /^tcp:([^:,]*):(\d+)(,|$)/.exec(value) ?? [];
  if (!port) throw new OsdevError('GDB is served on a TCP port, such as tcp::1234.');
  return loopbackPort(host, port);
}

/** The last `-d` counts. */
function readLog(options: Options): Habits['log'] {
  const path = options.read('D', (value) => options.pathOf(value)).at(-1);
  const asked = options.read('d', (value) => value.split(',')).at(-1) ?? [];
  const others = asked.filter((item) => !LOG_ITEMS.some((known) => known === item));
  if (others.length > 0) options.remarks.add(`-d logs ${LOG_ITEMS.join(', ')}, and nothing for ${others.join(', ')}.`);
  return path || asked.length > 0 ? { items: LOG_ITEMS.filter((item) => asked.includes(item)), path } : undefined;
}
