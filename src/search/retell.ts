// Carries a run over to a model whose paths do the same in other steps, as the kernel's C and the stock model do.
import { Op } from '../lang/instructions';
import type { Scenario } from '../lang/resolve/scenario';
import type { Runner } from './runner';
import { move, threadOf, type Move, type Schedule } from './schedule';

/** A step of a run, and what sort it was. */
export interface Told {
  step: Move;
  op: Op;
}

/** Two wordings of a path differ most in these. */
const MINOR = [
  Op.Load,
  Op.Store,
  Op.PteGet,
  Op.PmdGet,
  Op.RefCount,
  Op.MapCount,
  Op.RmapCount,
  Op.RemoveRmap,
  Op.MightSleep,
];
/** How many major steps of a thread are looked ahead at, and how many steps it may take to catch up. */
const [AHEAD, CATCHING_UP] = [2, 40];

export function tell(runner: Runner, scenario: Scenario, { moves }: Schedule): Told[] {
  const { machine, program } = runner;
  runner.load(scenario);
  runner.begin();
  return moves.flatMap((step) =>
    runner.attempt(step) ? { step, op: program.code[machine.pc] } : [],
  );
}

/** Runs the loaded scenario so that its major steps come in the order told, as far as that can be done. */
export function retell(runner: Runner, told: Told[]): void {
  const { machine, program } = runner;
  runner.begin();
  told.forEach(({ step, op }, i) => {
    const thread = threadOf(step);
    for (let tries = 0; tries < CATCHING_UP && runner.enabled & (1 << thread); tries++) {
      const next: Op = program.code[machine.pcOf(thread)];
      if (next === op) return void runner.attempt(step);
      if (MINOR.includes(op)) return;
      const later = told.filter(
        (it, j) => j > i && threadOf(it.step) === thread && !MINOR.includes(it.op),
      );
      if (later.slice(0, AHEAD).some((it) => it.op === next)) return;
      runner.attempt(move(thread, 0));
    }
  });
}
