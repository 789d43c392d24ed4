import { join } from 'node:path';
import type { Piscina } from 'piscina';
import type { Program } from '../lang/program';

/** Worker threads for one model. They start when first needed, and stay warm until they are ended. */
export class Threads {
  private pool?: Piscina;

  constructor(private readonly program: Program) {}

  /** @param count How many to start, unless they are running already. */
  start(count: number): Piscina {
    const { Piscina } = require('piscina') as typeof import('piscina'); // eslint-disable-line @typescript-eslint/no-require-imports -- short runs need not load it
    return (this.pool ??= new Piscina({
      filename: join(__dirname, 'worker.js'),
      workerData: this.program.text,
      minThreads: count,
      maxThreads: count,
      // Otherwise a job that has had to wait goes to the back of the queue.
      stricterFIFO: true,
      concurrentTasksPerWorker: 2,
    }));
  }

  async end(): Promise<void> {
    const { pool } = this;
    this.pool = undefined;
    await pool?.destroy();
  }
}
