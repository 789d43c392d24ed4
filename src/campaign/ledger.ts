import { setTimeout } from 'node:timers/promises';
import type { Progress } from '../search/exhaustive/explore';
import { collectGarbage } from './memory';

/** The words of a seat. The job is counted from 1, and is 0 while the seat is free. */
const enum Seat {
  Job,
  States,
  Bytes,
  Size,
}

const POLL_MS = 20;

/**
 * What the searches of one check know of each other, whatever their threads. They share one limit on
 * memory: a search gives way if it does not fit beside the older ones, and starts again when those
 * have ended. So only a search that is too large alone is cut short, as with one worker.
 */
export class Ledger {
  /** The seats, and then whether the check has been interrupted. */
  private readonly words: Float64Array;
  private readonly seats: number;

  /** @param seats No two jobs that run together are this far apart. */
  static create(seats: number): Ledger {
    return new Ledger(new SharedArrayBuffer(8 * (seats * Seat.Size + 1)));
  }

  constructor(readonly buffer: SharedArrayBuffer) {
    this.words = new Float64Array(buffer);
    this.seats = (this.words.length - 1) / Seat.Size;
  }

  get aborted(): boolean {
    return this.words[this.seats * Seat.Size] === 1;
  }

  /** The states of the jobs that are running. */
  get states(): number {
    return this.sum(Seat.States, Infinity);
  }

  abort(): void {
    this.words[this.seats * Seat.Size] = 1;
  }

  /** Notes how far a job is, and says whether it must give way. */
  note(job: number, { states, bytes }: Progress, maxBytes: number): boolean {
    this.words.set([job + 1, states, bytes], (job % this.seats) * Seat.Size);
    const older = this.sum(Seat.Bytes, job);
    return older > 0 && older + bytes > maxBytes;
  }

  /** Waits, with no memory in use, until a job is the oldest. */
  async giveWay(job: number): Promise<void> {
    this.note(job, { states: 0, bytes: 1 }, Infinity);
    collectGarbage();
    while (this.sum(Seat.Job, job) > 0) await setTimeout(POLL_MS);
  }

  leave(job: number): void {
    this.words[(job % this.seats) * Seat.Size + Seat.Job] = 0;
  }

  /** The total of a word over the jobs before one. */
  private sum(word: Seat, before: number): number {
    let sum = 0;
    for (let at = 0; at < this.seats * Seat.Size; at += Seat.Size) {
      const job = this.words[at + Seat.Job];
      if (job !== 0 && job <= before) sum += this.words[at + word];
    }
    return sum;
  }
}
