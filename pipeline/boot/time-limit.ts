/** A timeout that leaves out the time for which the host holds the guest back. */
export class TimeLimit {
  private timer?: NodeJS.Timeout;
  private startedAt = 0;
  private left: number;

  /** 0 seconds is never. */
  constructor(
    seconds: number,
    private readonly onReached: () => void,
  ) {
    this.left = seconds > 0 ? seconds * 1000 : Infinity;
    this.start();
  }

  /** Stands still until `wait` settles. */
  without(wait: Promise<void> | undefined): Promise<void> | undefined {
    if (!wait) return undefined;
    clearTimeout(this.timer);
    this.left -= performance.now() - this.startedAt;
    return wait.finally(() => this.start());
  }

  /** Goes on, but does not keep the process alive until `wait` settles. */
  beside<T>(wait: Promise<T>): Promise<T> {
    this.timer?.unref();
    return wait.finally(() => this.timer?.ref());
  }

  clear(): void {
    clearTimeout(this.timer);
    this.left = Infinity;
  }

  private start(): void {
    this.startedAt = performance.now();
    if (this.left < Infinity) this.timer = setTimeout(this.onReached, Math.max(0, this.left));
  }
}
