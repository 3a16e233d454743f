import type { FromPage, Questions, Status, ToPage } from './protocol';

interface Listener {
  onStatus(status: Status): void;
  onPicture(message: ArrayBuffer): void;
  onSerial(bytes: Uint8Array): void;
  onClose(): void;
}

/** A message may have 1024 bytes, and JSON may need six for a character. */
const PIECE = /[^]{1,150}/gu;

/** The page's line to osdev. */
export class Connection {
  private readonly socket = new WebSocket(location.href.replace(/^http/, 'ws').replace(/#.*/, ''));
  private readonly open = new Map<number, { resolve(answer: unknown): void; reject(error: Error): void }>();
  private questions = 0;

  constructor(listener: Listener) {
    this.socket.binaryType = 'arraybuffer';
    this.socket.onmessage = ({ data }: MessageEvent<ArrayBuffer | string>) => {
      if (typeof data !== 'string') return listener.onPicture(data);
      const message = JSON.parse(data) as ToPage;
      if (message.kind === 'status') return listener.onStatus(message.status);
      if (message.kind === 'serial')
        return listener.onSerial(Uint8Array.from(message.bytes, (one) => one.charCodeAt(0)));
      if (message.error === undefined) this.open.get(message.id)?.resolve(message.answer);
      else this.open.get(message.id)?.reject(new Error(message.error));
      this.open.delete(message.id);
    };
    this.socket.onclose = () => {
      for (const { reject } of this.open.values()) reject(new Error('osdev has ended.'));
      listener.onClose();
    };
  }

  send(message: FromPage): boolean {
    const isOpen = this.socket.readyState === WebSocket.OPEN;
    if (isOpen) this.socket.send(JSON.stringify(message));
    return isOpen;
  }

  sendText(kind: 'serial' | 'paste', text: string): void {
    for (const piece of text.match(PIECE) ?? []) this.send({ kind, text: piece });
  }

  ask<Kind extends keyof Questions>(kind: Kind, asked: Questions[Kind]['asked']): Promise<Questions[Kind]['answer']> {
    return new Promise((resolve, reject) => {
      const id = ++this.questions;
      if (this.send({ kind, id, ...asked } as FromPage)) this.open.set(id, { resolve, reject });
      else reject(new Error('osdev has ended.'));
    });
  }
}
