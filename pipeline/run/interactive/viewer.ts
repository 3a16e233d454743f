import { setTimeout as sleep } from 'node:timers/promises';
import * as v from 'valibot';
import type { WebSocket } from 'ws';
import type { HostInput } from '../../../emulator';
import type { Picture } from '../../../formats/picture';
import { asBuffer } from '../../host/as-buffer';

const whole = (lowest: number, highest: number) =>
  v.pipe(v.number(), v.integer(), v.minValue(lowest), v.maxValue(highest));
const distance = whole(-8000, 8000);
const part = v.pipe(v.number(), v.minValue(0), v.maxValue(1));
const pageMessage = v.pipe(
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
    v.object({ kind: v.literal('drawn') }),
  ]),
);

export type PageMessage = v.InferOutput<typeof pageMessage>;

/** A page that has stopped reading must not keep the process alive. */
const farewellMilliseconds = 1000;

/**
 * One open page. A binary message to it is the screen's width, its height and the first row that changed, in 32 bits
 * each, and then the changed rows in RGBA. A text message is the verdict.
 */
export class Viewer {
  /** Whether it has drawn all that it was sent. */
  isReady = true;
  private shown: Picture | undefined;
  private readonly heldKeys = new Set<string>();

  constructor(
    private readonly socket: WebSocket,
    private readonly onInput: (input: HostInput) => void,
  ) {
    // An error is followed by the closing.
    socket.on('error', () => {});
    socket.on('message', (data) => {
      const parsed = v.safeParse(pageMessage, String(data));
      if (parsed.success) this.receive(parsed.output);
      else socket.terminate();
    });
    // Ctrl-W closes the page with Ctrl down.
    socket.on('close', () => this.heldKeys.forEach((code) => onInput({ kind: 'key', code, isDown: false })));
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

  async showEnd({ picture, verdict }: { picture?: Picture; verdict: string }): Promise<void> {
    if (picture) this.show(picture);
    this.socket.send(verdict);
    this.socket.close();
    const closed = new Promise((resolve) => this.socket.once('close', resolve));
    await Promise.race([closed, sleep(farewellMilliseconds, undefined, { ref: false })]);
  }

  private receive(message: PageMessage): void {
    if (message.kind === 'drawn') return void (this.isReady = true);
    if (message.kind === 'key') this.heldKeys[message.isDown ? 'add' : 'delete'](message.code);
    this.onInput(message);
  }
}
