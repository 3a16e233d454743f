import { setTimeout as sleep } from 'node:timers/promises';
import * as v from 'valibot';
import type { WebSocket } from 'ws';
import type { HostInput } from '../../../emulator';
import type { Picture } from '../../../formats/picture';
import { OsdevError } from '../../../messages/osdev-error';
import type { FromPage, Order, Question, Status, ToPage } from '../../../pages/live/protocol';
import { asBuffer } from '../../host/as-buffer';
import { SerialTail } from './serial-tail';

const whole = (lowest: number, highest: number) =>
  v.pipe(v.number(), v.integer(), v.minValue(lowest), v.maxValue(highest));
const distance = whole(-8000, 8000);
const part = v.pipe(v.number(), v.minValue(0), v.maxValue(1));
const id = v.number();
const fromPage: v.GenericSchema<string, FromPage> = v.pipe(
  v.string(),
  v.parseJson(),
  v.variant('kind', [
    v.object({ kind: v.literal('key'), code: v.string(), isDown: v.boolean() }),
    v.object({
      kind: v.literal('motion'),
      x: distance,
      y: distance,
      wheel: distance,
      to: v.optional(v.object({ x: part, y: part })),
    }),
    v.object({ kind: v.literal('buttons'), held: whole(0, 7) }),
    v.object({ kind: v.picklist(['serial', 'paste']), text: v.string() }),
    v.object({ kind: v.picklist(['drawn', 'written']) }),
    v.object({ kind: v.literal('order'), order: v.picklist(['pause', 'resume', 'restart', 'gdb', 'stop-replay']) }),
    v.object({
      kind: v.literal('view'),
      id,
      name: v.string(),
      processor: whole(0, 255),
      address: v.optional(v.string()),
    }),
    v.object({ kind: v.literal('save'), id, name: v.string(), withScreen: v.boolean(), replays: v.boolean() }),
  ]),
);

export interface ViewerHost {
  onInput(input: HostInput): void;
  onPaste(text: string): void;
  onOrder(order: Order): void;
  /** The page shows the message of an `OsdevError`. */
  answer(question: Question): Promise<unknown>;
}

/** A page that has stopped reading must not keep the process alive. */
const farewellMilliseconds = 1000;

/** One open page. It is sent more of the screen, or of serial output, only when it has shown the last. */
export class Viewer {
  /** Whether it has drawn all that it was sent. */
  isReady = true;
  private isWriting = false;
  private shown: Picture | undefined;
  private serial = new SerialTail();
  private serialSent = 0;
  private readonly heldKeys = new Set<string>();

  /** `onAct` hears that its user has done something. */
  constructor(
    private readonly socket: WebSocket,
    private readonly host: ViewerHost,
    private readonly onAct: () => void,
  ) {
    // An error is followed by the closing.
    socket.on('error', () => {});
    socket.on('message', (data) => {
      const parsed = v.safeParse(fromPage, String(data));
      if (parsed.success) this.receive(parsed.output);
      else socket.terminate();
    });
    // Ctrl-W closes the page with Ctrl down.
    socket.on('close', () => this.heldKeys.forEach((code) => host.onInput({ kind: 'key', code, isDown: false })));
  }

  /** Starts on a new machine, whose output this is. */
  follow(serial: SerialTail): void {
    [this.serial, this.serialSent] = [serial, 0];
    this.showSerial();
  }

  showStatus(status: Status): void {
    this.send({ kind: 'status', status });
  }

  showSerial(): void {
    const bytes = this.isWriting ? '' : this.serial.since(this.serialSent);
    if (!bytes) return;
    [this.isWriting, this.serialSent] = [true, this.serial.size];
    this.send({ kind: 'serial', bytes });
  }

  /** Returns whether the picture differs from the last. */
  show(picture: Picture): boolean {
    const { width, height, rgba } = picture;
    const row = (of: Picture, y: number) => asBuffer(of.rgba).subarray(4 * width * y, 4 * width * (y + 1));
    const before = this.shown?.width === width && this.shown.height === height ? this.shown : undefined;
    const isSame = (y: number) => before?.rgba && row(before, y).equals(row(picture, y));
    let [top, bottom] = [0, height];
    while (top < bottom && isSame(top)) top++;
    while (top < bottom && isSame(bottom - 1)) bottom--;
    if (top === bottom) return false;

    const header = asBuffer(new Uint8Array(Uint32Array.of(width, height, top).buffer));
    this.socket.send(Buffer.concat([header, rgba.subarray(4 * width * top, 4 * width * bottom)]));
    this.shown = picture;
    this.isReady = false;
    return true;
  }

  async close(picture: Picture | undefined): Promise<void> {
    if (picture) this.show(picture);
    this.isWriting = false;
    this.showSerial();
    this.socket.close();
    const closed = new Promise((resolve) => this.socket.once('close', resolve));
    await Promise.race([closed, sleep(farewellMilliseconds, undefined, { ref: false })]);
  }

  private send(message: ToPage): void {
    this.socket.send(JSON.stringify(message));
  }

  private receive(message: FromPage): void {
    const { host } = this;
    switch (message.kind) {
      case 'drawn':
        return void (this.isReady = true);
      case 'written':
        this.isWriting = false;
        return this.showSerial();
      case 'view':
      case 'save':
        return void this.answer(message);
      case 'order':
        return host.onOrder(message.order);
      case 'paste':
        host.onPaste(message.text);
        break;
      case 'serial':
        host.onInput({ kind: 'serial', bytes: Buffer.from(message.text) });
        break;
      default:
        if (message.kind === 'key') this.heldKeys[message.isDown ? 'add' : 'delete'](message.code);
        host.onInput(message);
    }
    this.onAct();
  }

  private async answer(question: Question): Promise<void> {
    try {
      this.send({ kind: 'answer', id: question.id, answer: await this.host.answer(question) });
    } catch (error) {
      // A look at the machine must not cost the user the run.
      const message =
        error instanceof OsdevError ? error.message : `This is a fault in osdev. Please report it. ${error}`;
      this.send({ kind: 'answer', id: question.id, error: message });
    }
  }
}
