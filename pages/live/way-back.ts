const RETRY_MILLISECONDS = 400;

/**
 * Waits until osdev serves this port again, and loads its page. Whoever holds the port meanwhile learns nothing that a
 * later osdev would accept: see pipeline/run/interactive/access.ts.
 */
export async function findWayBack(returnKey: string): Promise<void> {
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, RETRY_MILLISECONDS));
    try {
      const run = (await fetch('/', { method: 'HEAD' })).headers.get('osdev-run');
      if (!run) continue;
      const fresh = `/?token=${await tokenOf(returnKey, run)}`;
      // The same osdev may still be there, if only the line was cut.
      for (const address of [fresh, location.pathname + location.search]) {
        if ((await fetch(address, { method: 'HEAD' })).ok) return location.replace(address);
      }
    } catch {
      // Nothing listens yet.
    }
  }
}

async function tokenOf(key: string, run: string): Promise<string> {
  const bytes = (text: string) => new TextEncoder().encode(text);
  const signer = await crypto.subtle.importKey('raw', bytes(key), { name: 'HMAC', hash: 'SHA-256' }, false, ['sign']);
  const digest = new Uint8Array(await crypto.subtle.sign('HMAC', signer, bytes(run)), 0, 16);
  return Array.from(digest, (byte) => byte.toString(16).padStart(2, '0')).join('');
}
