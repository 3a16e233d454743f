import { latin1Text, utf16Bytes, utf16Text } from '../../../../formats/bytes';
import { OsdevError } from '../../../../messages/osdev-error';
import { decodeText } from '../../../../formats/text';
import type { Console } from '../console';
import type { Core } from '../core/core';
import { type Routine, service } from '../core/gate';
import { demand, Status } from '../core/status';
import { LineEditor } from './line-editor';

export type OutputName = 'out' | 'error';

/** Where a command's streams lead. One that is missing is the console. */
export interface Diversions {
  /** What is still to be read. */
  in?: { text: string };
  out?: { text: string };
  error?: { text: string };
}

export const BYTE_ORDER_MARK = '\uFEFF';
const FILE_REVISION = 0x10000;
const MAX_DIVERTED_LENGTH = 64 << 20;

/** A file's text, however it was saved. Lines end in LF. */
export function textIn(bytes: Uint8Array): string {
  try {
    return decodeText(bytes);
  } catch (error) {
    if (error instanceof OsdevError) return latin1Text(bytes).replaceAll('\r', '');
    throw error;
  }
}

/** Standard input, output and error, and their file handles, which carry UCS-2. */
export class Streams {
  readonly handles: Record<keyof Diversions, number>;
  readonly editor: LineEditor;
  private diversions: Diversions = {};

  constructor(
    private readonly core: Core,
    readonly console: Console,
  ) {
    this.editor = new LineEditor(core, console);
    this.handles = { in: this.fileFor('in'), out: this.fileFor('out'), error: this.fileFor('error') };
  }

  print(line = '', stream: OutputName = 'out'): void {
    this.write(stream, `${line.replace(/\r?\n/g, '\r\n')}\r\n`);
  }

  /** What an application prints on the console counts as its standard output. */
  *diverted<T>(diversions: Diversions, work: Routine<T>): Routine<T> {
    const before = this.diversions;
    this.divert({ ...before, ...diversions });
    try {
      return yield* work;
    } finally {
      this.divert(before);
    }
  }

  private divert(diversions: Diversions): void {
    this.diversions = diversions;
    this.console.output.diversion = diversions.out && ((text) => this.write('out', text));
  }

  private write(stream: OutputName, text: string): void {
    const diversion = this.diversions[stream];
    if (!diversion) return void this.console.output.print(text);
    demand(diversion.text.length + text.length <= MAX_DIVERTED_LENGTH, Status.VolumeFull);
    diversion.text += text;
  }

  private *read(sizePointer: number, buffer: number): Routine {
    const { memory } = this.core;
    const source = this.diversions.in ?? { text: `${yield* this.editor.readLine()}\0` };
    const text = source.text.slice(0, Math.floor(memory.word(sizePointer) / 2));
    source.text = source.text.slice(text.length);
    memory.write(buffer, utf16Bytes(text));
    memory.setWord(sizePointer, 2 * text.replace(/\0$/, '').length);
  }

  private fileFor(stream: keyof Diversions): number {
    const { memory, gate, allocator } = this.core;
    const answer = (status: Status) => service('', () => status);
    const unsupported = answer(Status.Unsupported);
    const functions = gate.table('ShellStream', {
      Open: answer(Status.NotFound),
      Close: answer(Status.Success),
      Delete: answer(Status.WarnDeleteFailure),
      Read: stream === 'in' ? service('ppp', (_self, size, buffer) => this.read(size, buffer)) : unsupported,
      Write: service('ppp', (_self, size, buffer) => {
        demand(stream !== 'in', Status.Unsupported);
        const [text] = utf16Text(memory.read(buffer, memory.word(size))).split('\0');
        this.write(stream, text.replaceAll(BYTE_ORDER_MARK, ''));
      }),
      GetPosition: unsupported,
      SetPosition: unsupported,
      GetInfo: unsupported,
      SetInfo: unsupported,
      Flush: answer(Status.Success),
    });
    return allocator.storeWords(FILE_REVISION, ...functions);
  }
}
