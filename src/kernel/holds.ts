import { Field, Op } from '../lang/instructions';
import type { Scenario } from '../lang/resolve/scenario';
import { Status } from '../machine/machine';
import { Store } from '../search/exhaustive/store';
import type { Runner } from '../search/runner';
import type { Stop, Turn } from './protocol';

const MAX_STATES = 200_000;
const LONGEST_TURN = 5000;

/**
 * Searches for the fewest turns that give a finding on the model when threads stop only where the
 * probe can hold them, and the device behaves like the software TLB: it keeps its oldest entry.
 */
export function turnsFor(
  runner: Runner,
  scenario: Scenario,
  signature: string,
): Turn[] | undefined {
  const { machine, program, findings } = runner;
  runner.load(scenario);
  runner.begin();
  const store = new Store(machine, { frames: true, threads: false, registers: true });
  // The hold at range_end comes before its notification, so before the statement's first step.
  const ends = new Set(
    program.instructions.filter(({ op }) => op === Op.RangeEnd).map(({ site }) => site.at),
  );

  /** Where the thread stops, or nothing if it blocks on the way. */
  const advance = (thread: number): Stop | undefined => {
    const call = machine.callOf(thread);
    for (let steps = 0; steps < LONGEST_TURN; steps++) {
      const { op, site } = program.instructions[machine.pcOf(thread) / Field.Width];
      const stale = machine.deviceOf(thread) >= 0 && (op === Op.TlbRead || op === Op.TlbWrite);
      if (machine.step(thread, stale ? 1 : 0) !== Status.Moved) return undefined;
      if (machine.callOf(thread) !== call) return 'return';
      const next = program.instructions[machine.pcOf(thread) / Field.Width];
      if (next.op === Op.RangeStart) return 'start';
      if (ends.has(next.site.at) && next.site.at !== site.at) return 'end';
    }
    return undefined;
  };

  const ways: Turn[][] = [[]];
  store.save();
  for (let state = 0; state < ways.length && state < MAX_STATES; state++) {
    for (let thread = 0; thread < machine.threads; thread++) {
      store.restore(state);
      findings.length = 0;
      const until = machine.running & (1 << thread) ? advance(thread) : undefined;
      if (!until) continue;
      if (machine.running === 0) machine.watcher.ended('finished');
      const turns = [...ways[state], { thread, until }];
      if (findings.some((finding) => finding.signature === signature)) return turns;
      if (store.save() === ways.length) ways.push(turns);
    }
  }
  return undefined;
}
