/** Gives how far a search has come, from 0 to 1, that starts now and ends after some runs or at a deadline. */
export function shareDone(runs: number, deadline: number): (done: number) => number {
  const start = Date.now();
  return (done) => Math.min(1, Math.max(done / runs, (Date.now() - start) / (deadline - start)));
}
