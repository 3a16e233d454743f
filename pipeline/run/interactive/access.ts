import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { readdirSync, rmSync, statSync } from 'node:fs';
import type { IncomingMessage } from 'node:http';
import { join } from 'node:path';
import { OsdevError } from '../../../messages/osdev-error';
import { replaceFile } from '../../host/atomic-file';
import { cacheFolder, readOwnFile } from '../../host/cache-folder';
import { errorCode } from '../../host/file-errors';

const keyMilliseconds = 7 * 24 * 3600 * 1000;

const random = () => randomBytes(16).toString('hex');

/**
 * Who may have the page. Each run has a token of its own, which follows from its public random name and from a key that
 * only the last page on this port and this user's cache hold. So that page can work the token out, while an old address
 * is refused, and a program that holds the port between two runs cannot learn the token of the next.
 */
export class Access {
  readonly run = random();
  readonly token: string;
  private readonly folder = join(cacheFolder(), 'tabs');
  private nextKey: string | undefined;

  constructor(private readonly port: number) {
    const stored = readOwnFile(join(this.folder, String(port)))?.toString() ?? '';
    const key = /^[\da-f]{32}$/.test(stored) ? stored : random();
    this.token = createHmac('sha256', key).update(this.run).digest('hex').slice(0, 32);
  }

  /** The Host shuts out a site whose name has been rebound to loopback. Its port may be that of a tunnel. */
  isLocal({ headers: { host = '', origin } }: IncomingMessage): boolean {
    return /^(127\.0\.0\.1|localhost)(:\d+)?$/.test(host) && (origin === undefined || origin === `http://${host}`);
  }

  admits(request: IncomingMessage): boolean {
    const [given, wanted] = [request.url ?? '', `/?token=${this.token}`].map((text) => Buffer.from(text));
    return this.isLocal(request) && given.length === wanted.length && timingSafeEqual(given, wanted);
  }

  /** For a page that has been admitted. It takes the place of the last key. */
  returnKey(): string {
    if (this.nextKey) return this.nextKey;
    this.nextKey = random();
    try {
      replaceFile(join(this.folder, String(this.port)), this.nextKey, 0o600);
      for (const path of readdirSync(this.folder).map((name) => join(this.folder, name)))
        if (Date.now() - statSync(path).mtimeMs > keyMilliseconds) rmSync(path);
    } catch (error) {
      // Without a cache the page works all the same, and only cannot come back.
      if (!errorCode(error) && !(error instanceof OsdevError)) throw error;
    }
    return this.nextKey;
  }
}
