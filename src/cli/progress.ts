import { printable } from '../report/printable';

const REDRAW_MS = 100;
const TICK_MS = 1000;
/** Shorter work shows nothing, and an estimate needs this much to go by. */
const QUIET_MS = 300;
const SAMPLE_MS = 1000;

/** What the work is doing, and how much of it is done, from 0 to 1, if that can be told. */
export interface Status {
  text: string;
  share?: number;
}

function duration(ms: number): string {
  const seconds = Math.max(1, Math.round(ms / 1000));
  if (seconds < 100) return `${seconds} s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 100 ? `${minutes} min` : `${(minutes / 60).toFixed(1)} h`;
}

/** One line on a terminal, which each status replaces. Nothing else gets it. */
export class Progress {
  private readonly started = Date.now();
  private next = this.started + QUIET_MS;
  private ask?: () => Status;
  private timer?: NodeJS.Timeout;
  private isShown = false;
  /** Where the present stretch of work was first seen, and how far it has come. */
  private stretch?: { at: number; from: number; to: number };

  constructor(private readonly stream: NodeJS.WriteStream) {}

  /** @param now A long silence may follow, so it is not held back. */
  show(ask: () => Status, now = false): void {
    if (!this.stream.isTTY) return;
    this.ask = ask;
    this.timer ??= setInterval(() => this.draw(), TICK_MS).unref();
    if (now || Date.now() >= this.next) this.draw();
  }

  clear(): void {
    clearInterval(this.timer);
    this.timer = undefined;
    if (this.isShown) this.stream.write('\r\x1b[K');
    this.isShown = false;
  }

  private draw(): void {
    const { text, share } = this.ask!();
    const time = ` (${this.timeFor(share)})`;
    const room = (this.stream.columns || 80) - 1 - time.length;
    this.stream.write(`\r${printable(text).slice(0, Math.max(0, room))}${time}\x1b[K`);
    this.next = Date.now() + REDRAW_MS;
    this.isShown = true;
  }

  private timeFor(share: number | undefined): string {
    const now = Date.now();
    const elapsed = `${duration(now - this.started)} so far`;
    if (share === undefined) return elapsed;
    if (!this.stretch || share < this.stretch.to)
      this.stretch = { at: now, from: share, to: share };
    const { at, from } = Object.assign(this.stretch, { to: share });
    if (share === from || share >= 1 || now - at < SAMPLE_MS) return elapsed;
    return `about ${duration(((now - at) * (1 - share)) / (share - from))} left`;
  }
}
