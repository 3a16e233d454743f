import type { Readable } from 'node:stream';
import { LiveFile } from '../../../host/live-file';
import type { CharacterDevice } from '../../qemu-line/character-devices';

/** The host's end of a character device. */
export interface Channel {
  /** Whether more input can come. */
  readonly isOpen: boolean;
  write(bytes: Uint8Array): void;
  /** Input is held back until this is called. `greet` is called for each peer that arrives. */
  listen(receive: (bytes: Uint8Array) => void, greet: () => void): void;
  close(): void | Promise<void>;
}

export interface ChannelHost {
  /** What `stdio` leads to. */
  readonly input?: Readable;
  output(bytes: Uint8Array): void;
  onNotice(message: string): void;
  /** Takes the lines of a log that has no file. */
  onLog(lines: string): void;
  /** A file cannot be written. */
  onFailure(reason: unknown): void;
  readonly signal: AbortSignal;
}

const SILENT: Channel = { isOpen: false, write() {}, listen() {}, close() {} };

export async function openChannel({ backEnd, log }: CharacterDevice, host: ChannelHost): Promise<Channel> {
  const copy = log && fileChannel(log, host);
  const channel = await openBackEnd(backEnd, host);
  if (!copy) return channel;
  return {
    get isOpen() {
      return channel.isOpen;
    },
    write: (bytes) => [channel, copy].forEach((one) => one.write(bytes)),
    listen: (receive, greet) => channel.listen(receive, greet),
    close: async () => void (await Promise.all([channel.close(), copy.close()])),
  };
}

export function fileChannel(
  { path, appends }: { path: string; appends?: boolean },
  { onFailure }: Pick<ChannelHost, 'onFailure'>,
): Channel {
  const file = new LiveFile(path, { appends });
  file.failed.addEventListener('abort', () => onFailure(file.failed.reason));
  return { ...SILENT, write: (bytes) => file.append(bytes), close: () => file.close() };
}

async function openBackEnd(backEnd: CharacterDevice['backEnd'], host: ChannelHost): Promise<Channel> {
  switch (backEnd.kind) {
    case 'null':
      return SILENT;
    case 'file':
      return fileChannel(backEnd, host);
    case 'socket':
      return (await import('./socket-channel')).openSocket(backEnd, host);
    case 'stdio':
      return standardChannel(host);
  }
}

function standardChannel({ input, output }: ChannelHost): Channel {
  let stopListening = () => {};
  return {
    get isOpen() {
      return input?.readable === true;
    },
    write: output,
    listen(receive, greet) {
      greet();
      input?.on('data', receive);
      stopListening = () => input?.off('data', receive);
    },
    close: () => stopListening(),
  };
}
