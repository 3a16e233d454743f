import { EnvHttpProxyAgent, fetch } from 'undici';
import { mebibyte } from '../../../formats/layout';
import { OsdevError } from '../../../messages/osdev-error';
import { withProgress } from '../progress';
import type { Download } from './download';

const maxSize = 256 * mebibyte;
const silenceMilliseconds = 30_000;

/** Follows redirects, and goes through the proxy of HTTPS_PROXY or HTTP_PROXY unless NO_PROXY lists the host. */
export async function fetchBytes(url: string, { title, offlineCure }: Download): Promise<Buffer> {
  // A mirror's address may hold a password.
  const failure = `Cannot download ${title} from ${url.replace(/\/\/[^/]*@/, '//')}`;
  let dispatcher: EnvHttpProxyAgent | undefined;
  try {
    dispatcher = proxyAgent();
    const response = await fetch(url, { dispatcher });
    if (!response.ok || !response.body) {
      const cure = response.status === 404 ? 'Check that this version exists' : 'Try again later';
      throw new OsdevError(`${failure}: the server answered ${response.status}. ${cure}, or ${offlineCure}.`);
    }
    const body: AsyncIterable<Uint8Array> = response.body;
    return await withProgress(`Downloading ${title}`, async (progress) => {
      const chunks: Uint8Array[] = [];
      let size = 0;
      for await (const chunk of body) {
        chunks.push(chunk);
        if ((size += chunk.length) > maxSize) throw new OsdevError(`${failure}: it is larger than 256 MiB, the limit.`);
        progress(size, Number(response.headers.get('content-length')));
      }
      return Buffer.concat(chunks);
    });
  } catch (error) {
    if (error instanceof OsdevError) throw error;
    throw new OsdevError(
      `${failure}: ${rootCause(error)}. It is not in the cache, and this machine seems to be offline. ` +
        `Connect to the network once (through HTTPS_PROXY, if you need a proxy), or ${offlineCure}.`,
      { cause: error },
    );
  } finally {
    await dispatcher?.destroy();
  }
}

function proxyAgent(): EnvHttpProxyAgent {
  // As curl does: ALL_PROXY stands in for either, and "host:port" means HTTP.
  const proxy = (name: string) => {
    const value = [name, name.toUpperCase(), 'all_proxy', 'ALL_PROXY'].map((key) => process.env[key]).find(Boolean);
    return value && !value.includes('://') ? `http://${value}` : value;
  };
  return new EnvHttpProxyAgent({
    httpProxy: proxy('http_proxy'),
    httpsProxy: proxy('https_proxy'),
    headersTimeout: silenceMilliseconds,
    bodyTimeout: silenceMilliseconds,
  });
}

function rootCause(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const inner: unknown = error instanceof AggregateError ? error.errors[0] : error.cause;
  return inner instanceof Error ? rootCause(inner) : error.message.replace(/\.$/, '');
}
