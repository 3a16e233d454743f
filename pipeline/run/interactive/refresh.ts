const [fastest, slowest] = [30, 400];
const slowing = 1.25;

/** Looks at the screen again and again: often while it changes or its user acts, and seldom while it is still. */
export class Refresh {
  private milliseconds = fastest;
  private timer: NodeJS.Timeout | undefined;
  private isStopped = false;

  /** `update` says whether anything had changed. */
  constructor(private readonly update: () => Promise<boolean>) {
    this.schedule();
  }

  hurry(): void {
    if (this.milliseconds === fastest) return;
    this.milliseconds = fastest;
    if (this.timer) this.schedule();
  }

  stop(): void {
    this.isStopped = true;
    clearTimeout(this.timer);
  }

  private schedule(): void {
    clearTimeout(this.timer);
    if (this.isStopped) return;
    this.timer = setTimeout(async () => {
      this.timer = undefined;
      this.milliseconds = (await this.update()) ? fastest : Math.min(slowest, this.milliseconds * slowing);
      this.schedule();
    }, this.milliseconds);
  }
}
