import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { WebSocketServer } from 'ws';
import type { Picture } from '../../../formats/picture';
import { OsdevError } from '../../../messages/osdev-error';
import type { LiveData, Status } from '../../../pages/live/protocol';
import { loopback, parsePort } from '../../host/loopback';
import { pageDocument } from '../../host/page-document';
import { Access } from './access';
import { Refresh } from './refresh';
import { SerialTail } from './serial-tail';
import { Viewer, type ViewerHost } from './viewer';

const longestMessage = 1024;

/** What the page shows, and what its user acts on. */
export interface PageHost extends ViewerHost {
  picture(): Picture | undefined | Promise<Picture | undefined>;
}

/** Serves the live page. Whoever has it can type into the machine, so only this host can, and only with the token. */
export class PageServer {
  private readonly access: Access;
  private readonly port: number;
  private readonly sockets = new WebSocketServer({ noServer: true, maxPayload: longestMessage });
  private readonly viewers = new Set<Viewer>();
  private readonly refresh = new Refresh(() => this.draw());
  private status: Status = { boot: 0, phase: 'none', remarks: [] };
  private serial = new SerialTail();

  static async listen(givenPort: string | number | undefined, host: PageHost): Promise<PageServer> {
    const port = parsePort('--port', givenPort) ?? 0;
    const server = createServer();
    try {
      await once(server.listen(port, loopback), 'listening');
    } catch (error) {
      const { message } = error as Error;
      throw new OsdevError(`Cannot serve the screen on port ${port}: ${message}. Choose another with --port.`);
    }
    return new PageServer(server, host);
  }

  private constructor(
    private readonly server: Server,
    private readonly host: PageHost,
  ) {
    this.port = (server.address() as AddressInfo).port;
    this.access = new Access(this.port);
    server.on('request', (request, response) => this.respond(request, response));
    server.on('upgrade', (request, socket, head) => {
      socket.on('error', () => {});
      if (!this.access.admits(request)) return void socket.end('HTTP/1.1 403 Forbidden\r\nConnection: close\r\n\r\n');
      this.sockets.handleUpgrade(request, socket, head, async (webSocket) => {
        const viewer = new Viewer(webSocket, host, () => this.refresh.hurry());
        this.viewers.add(viewer);
        webSocket.on('close', () => this.viewers.delete(viewer));
        await this.draw();
        viewer.showStatus(this.status);
        viewer.follow(this.serial);
        this.refresh.hurry();
      });
    });
  }

  get url(): string {
    return `http://${loopback}:${this.port}/?token=${this.access.token}`;
  }

  update(changes: Partial<Status>): void {
    this.status = { ...this.status, ...changes };
    for (const viewer of this.viewers) viewer.showStatus(this.status);
    if (changes.phase) this.refresh.hurry();
  }

  /** The page forgets the last machine, but for its screen, which the next one's replaces. */
  showNewMachine(): void {
    this.update({ boot: this.status.boot + 1, phase: 'starting', verdict: undefined, remarks: [] });
    this.serial = new SerialTail();
    for (const viewer of this.viewers) viewer.follow(this.serial);
  }

  showSerial(bytes: Uint8Array): void {
    this.serial.append(bytes);
    for (const viewer of this.viewers) viewer.showSerial();
    // A guest that prints on serial has usually drawn too.
    if (this.viewers.size > 0) this.refresh.hurry();
  }

  /** Each page is left with the last screen and all of the output. */
  async close(): Promise<void> {
    this.refresh.stop();
    this.server.close();
    const picture = this.viewers.size > 0 ? await this.host.picture() : undefined;
    await Promise.all([...this.viewers].map((viewer) => viewer.close(picture)));
    for (const socket of this.sockets.clients) socket.terminate();
    this.server.closeAllConnections();
  }

  private respond(request: IncomingMessage, response: ServerResponse): void {
    const { access } = this;
    if (!access.admits(request)) {
      const headers = { 'content-type': 'text/plain', ...(access.isLocal(request) && { 'osdev-run': access.run }) };
      return void response.writeHead(403, headers).end('Open the address that osdev printed.\n');
    }
    // A tab that only tries its token must keep its way back until it has loaded the page.
    const data: LiveData = { returnKey: request.method === 'GET' ? access.returnKey() : '' };
    const { html, policy } = pageDocument('live', { data, allows: ["connect-src 'self'"] });
    const headers = {
      'content-type': 'text/html; charset=utf-8',
      'content-security-policy': `${policy}; frame-ancestors 'none'`,
      'referrer-policy': 'no-referrer',
      'cache-control': 'no-store',
    };
    response.writeHead(200, headers).end(html);
  }

  private async draw(): Promise<boolean> {
    const { boot } = this.status;
    const ready = [...this.viewers].filter(({ isReady }) => isReady);
    const picture = ready.length > 0 ? await this.host.picture() : undefined;
    if (!picture || boot !== this.status.boot) return false;
    return ready.filter((viewer) => viewer.show(picture)).length > 0;
  }
}
