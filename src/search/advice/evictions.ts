import { Op } from '../../lang/instructions';
import type { Program } from '../../lang/program';
import type { Call, Page, Thread } from '../../lang/resolve/scenario';
import { Bits, frameOf } from '../../lang/values';
import type { Operation } from '../../lang/resolve/vocabulary';
import { Cell } from '../../machine/columns';
import { cachedForm } from '../../machine/tlbs';
import { assemble, callsOf, layouts } from '../combinations';
import { Runner } from '../runner';

/**
 * A page that `cleaner` has saved can be dropped by `evictor`, and `reader` then gets the saved copy.
 * A write that the copy lacks does no harm until all three have run.
 */
interface Eviction {
  cleaner: string;
  evictor: string;
  reader: string;
}

type Outcome = 'dirty' | 'clean' | 'evicted' | 'lost';

/** Finds out by experiment which operations clean and evict a page, since the engine knows none by name. */
export class Evictions {
  private readonly runner: Runner;
  private readonly byState = new Map<string, Eviction[]>();

  constructor(
    private readonly program: Program,
    private readonly ops: Operation[],
  ) {
    this.runner = new Runner(program, 'harms');
  }

  /** If one of the threads cleans the page: the same, with the first going on to evict it and read it back. */
  after(threads: Thread[], { state }: Page, addr: number): Thread[][] {
    if (!this.byState.has(state)) this.byState.set(state, this.find(state));
    const eviction = this.byState
      .get(state)!
      .find(({ cleaner }) => threads.some(({ calls }) => calls.some(({ op }) => op === cleaner)));
    const first = threads.find(({ device }) => device === undefined);
    if (!eviction || !first) return [];
    const calls = [eviction.evictor, eviction.reader].map((op) => ({ op, args: [addr] }));
    return [threads.map((it) => (it === first ? { calls: [...it.calls, ...calls] } : it))];
  }

  private find(state: string): Eviction[] {
    const { program, ops } = this;
    const [pages] = layouts(program, [state], 1);
    const on = (list: Operation[]): Call[] =>
      callsOf(program, list, pages).filter(({ args }) => !args[0]);
    const plain = ops.filter(({ types }) => String(types) === 'addr');
    const does = (op: Op, { entry, end }: Operation): boolean =>
      program.instructions.slice(entry, end).some((it) => it.op === op);
    const [read] = on(plain.filter((it) => does(Op.TlbRead, it)));
    const dirtying = on(ops.filter((it) => does(Op.TlbWrite, it))).slice(0, 1);
    if (!read) return [];
    const after = (...calls: Call[]): Outcome => this.run(pages, [...dirtying, ...calls], read);
    if (after() !== 'dirty') return [];
    const candidates = on(plain).filter((call) => after(call) !== 'evicted');
    return on(ops).flatMap((cleaner) => {
      if (after(cleaner) !== 'clean') return [];
      const evictor = candidates.find((call) => after(cleaner, call) === 'evicted');
      return evictor ? { cleaner: cleaner.op, evictor: evictor.op, reader: read.op } : [];
    });
  }

  /** What some calls make of the first page. It is evicted if it is freed, and a read still gets a value. */
  private run(pages: Page[], calls: Call[], read: Call): Outcome {
    const { runner } = this;
    const { machine } = runner;
    const { cells } = machine.memory;
    let frame = 0;
    let outcome = 'lost' as Outcome;
    const look = (): void => {
      const pte = cells[Cell.Pte];
      if (pte & Bits.Present) frame = frameOf(pte);
      if (pte & Bits.Present) outcome = cachedForm(pte) & Bits.Write ? 'dirty' : 'clean';
      else outcome = frame !== 0 && cells[Cell.Refs + frame] === 0 ? 'evicted' : 'lost';
    };
    const scenario = assemble(this.program, pages, [{ calls }]);
    scenario.threads[0].calls.push({ ...read, result: 'value' });
    runner.load(scenario);
    runner.begin();
    look();
    let reading = calls.length === 0;
    runner.observer = () => {
      if (!reading) look();
      reading = machine.callOf(0) >= calls.length;
    };
    runner.complete();
    return machine.running === 0 && cells[Cell.Results] > 0 ? outcome : 'lost';
  }
}
