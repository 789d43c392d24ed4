import seedrandom from 'seedrandom';
import type { Expander, Expansion } from './steps';
import type { Store } from './store';

const LONGEST_RUN = 500;

/** Expands the states along random runs from state 0, only so that the expander learns from them. */
export function scout(expander: Expander, store: Store, runs: number): void {
  const random = seedrandom.alea('scout');
  const next: { thread: number; state: number }[] = [];
  const into: Expansion = {
    arrived: (thread, _steps, _sameCall, state) => void next.push({ thread, state }),
    found() {},
    halted() {},
  };
  store.parts.forget();
  for (let run = 0; run < runs; run++) {
    // Threads that take turns evenly would never get far apart.
    const loyalty = random();
    for (let at = { thread: -1, state: 0 }, i = 0; at && i < LONGEST_RUN; i++) {
      next.length = 0;
      expander.expand(at.state, into);
      const own = next.filter(({ thread }) => thread === at.thread);
      const among = own.length > 0 && random() < loyalty ? own : next;
      at = among[Math.floor(random() * among.length)];
    }
  }
  expander.takeOutdated();
}
