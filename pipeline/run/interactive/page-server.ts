import { randomBytes, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { WebSocketServer } from 'ws';
import { OsdevError } from '../../../messages/osdev-error';
import type { Picture } from '../../../formats/picture';
import { loopback, parsePort } from '../../host/loopback';
import type { Controls } from '../runner';
import { pageHeaders, pageHtml } from './page';
import { Refresh } from './refresh';
import type { FinishedRun } from './seat';
import { Viewer } from './viewer';

const longestMessage = 1024;

/** Serves the screen's page. Whoever has it can type into the machine, so only this host can, and only with the token. */
export class PageServer {
  private readonly token = randomBytes(16).toString('hex');
  private readonly sockets = new WebSocketServer({ noServer: true, maxPayload: longestMessage });
  private readonly viewers = new Set<Viewer>();
  private readonly refresh = new Refresh(() => this.update());
  private controls: Controls | undefined;
  private end: { picture?: Picture; verdict: string } | undefined;

  static async listen(givenPort: string | number | undefined): Promise<PageServer> {
    const port = parsePort('--port', givenPort) ?? 0;
    const server = createServer();
    try {
      await once(server.listen(port, loopback), 'listening');
    } catch (error) {
      const { message } = error as Error;
      throw new OsdevError(`Cannot serve the screen on port ${port}: ${message}. Choose another with --port.`);
    }
    return new PageServer(server);
  }

  private constructor(private readonly server: Server) {
    server.on('request', (request, response) => {
      if (this.admits(request)) response.writeHead(200, pageHeaders).end(pageHtml);
      else response.writeHead(403, { 'content-type': 'text/plain' }).end('Open the address that osdev printed.\n');
    });
    server.on('upgrade', (request, socket, head) => {
      socket.on('error', () => {});
      if (!this.admits(request)) return void socket.end('HTTP/1.1 403 Forbidden\r\nConnection: close\r\n\r\n');
      this.sockets.handleUpgrade(request, socket, head, (webSocket) => {
        const viewer = new Viewer(webSocket, (input) => {
          this.controls?.send(input);
          this.refresh.hurry();
        });
        this.viewers.add(viewer);
        webSocket.on('close', () => this.viewers.delete(viewer));
        if (this.end) void viewer.showEnd(this.end);
        this.refresh.hurry();
      });
    });
  }

  get url(): string {
    return `http://${loopback}:${(this.server.address() as AddressInfo).port}/?token=${this.token}`;
  }

  show(controls: Controls): void {
    this.controls = controls;
  }

  async showEnd({ screen, summary, report }: FinishedRun): Promise<void> {
    const end = (this.end = { picture: screen, verdict: `${report.outcome}: ${summary}` });
    this.controls = undefined;
    this.refresh.stop();
    await Promise.all([...this.viewers].map((viewer) => viewer.showEnd(end)));
  }

  close(): void {
    this.refresh.stop();
    for (const socket of this.sockets.clients) socket.terminate();
    this.server.close().closeAllConnections();
  }

  /** The Host shuts out a site whose name has been rebound to loopback. Its port may be that of a tunnel. */
  private admits({ url = '', headers: { host = '', origin } }: IncomingMessage): boolean {
    const [given, wanted] = [url, `/?token=${this.token}`].map((text) => Buffer.from(text));
    return (
      /^(127\.0\.0\.1|localhost)(:\d+)?$/.test(host) &&
      (origin === undefined || origin === `http://${host}`) &&
      given.length === wanted.length &&
      timingSafeEqual(given, wanted)
    );
  }

  private async update(): Promise<boolean> {
    const ready = [...this.viewers].filter(({ isReady }) => isReady);
    const picture = ready.length > 0 ? await this.controls?.picture() : undefined;
    if (!picture || this.end) return false;
    return ready.filter((viewer) => viewer.show(picture)).length > 0;
  }
}
