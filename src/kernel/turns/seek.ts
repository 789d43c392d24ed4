/** Finds turns that give a finding on a model. */
import { alea } from 'seedrandom';
import type { Stop, Turn } from '../../corpus/turns';
import type { Scenario } from '../../lang/resolve/scenario';
import { countBits } from '../../machine/bits';
import type { Finding } from '../../oracles/finding';
import { Store } from '../../search/exhaustive/store';
import type { Runner } from '../../search/runner';
import { GUEST_LIMITS } from '../wire';
import { TurnDrawer } from './draw';
import { Stepper, toTurns, type Stride } from './stepper';

const MAX_STATES = 100_000;
const SHORTEST = 40;
const DRAWS = 20_000;

/**
 * Schedules that give it, each once. A kernel may not follow the first, so there are many: those with the
 * fewest turns, and then random ones.
 */
export function* turnsFor(
  runner: Runner,
  scenario: Scenario,
  { cpus, stops }: { cpus: number; stops: readonly Stop[] },
  wanted: (finding: Finding) => boolean,
): Generator<Turn[]> {
  const seen = new Set<string>();
  const isNew = (turns: Turn[]): boolean => seen.size < seen.add(JSON.stringify(turns)).size;
  yield* shortest(runner, scenario, cpus, stops, wanted).filter(isNew);
  const drawer = new TurnDrawer(runner, stops);
  const random = alea('turns');
  drawer.load(scenario);
  for (let i = 0; i < DRAWS; i++) {
    const { turns, findings } = drawer.draw(cpus, random);
    if (findings.some(wanted) && isNew(turns)) yield turns;
  }
}

function shortest(
  runner: Runner,
  scenario: Scenario,
  cpus: number,
  stops: readonly Stop[],
  wanted: (finding: Finding) => boolean,
): Turn[][] {
  const { machine, findings } = runner;
  runner.load(scenario);
  runner.begin();
  const store = new Store(machine, { frames: true, threads: false, registers: true });
  const stepper = new Stepper(machine, stops);
  /** `spinning` has a bit for each thread that takes up a CPU. */
  const nodes = [{ state: store.save(), strides: [] as Stride[], spinning: 0 }];
  const visited = new Set([nodes[0].state]);
  const found: Turn[][] = [];
  for (let n = 0; n < nodes.length && n < MAX_STATES && found.length < SHORTEST; n++) {
    for (let thread = 0; thread < machine.threads; thread++) {
      for (const seeksStale of [false, true]) {
        store.restore(nodes[n].state);
        findings.length = 0;
        const others = nodes[n].spinning & ~(1 << thread);
        let { strides } = nodes[n];
        for (let first = true; machine.running & (1 << thread); first = false) {
          const stride = stepper.stride(thread, seeksStale && first, cpus);
          if (!stride || strides.length === GUEST_LIMITS.turns) break;
          if (seeksStale && first && !stride.usedStale) break;
          strides = [...strides, stride];
          if (stride.atomic && countBits(others) === cpus - 1) continue;
          if (machine.running === 0) machine.watcher.ended('finished');
          if (findings.some(wanted)) {
            // A harm in the kernel's own code shows only once the thread has gone on.
            found.push(
              toTurns(strides.with(-1, { ...stride, stop: 'return', atomic: false }), cpus),
            );
            break;
          }
          const state = store.save();
          const spinning = others | (Number(stride.atomic) << thread);
          if (visited.size < visited.add(state).size) nodes.push({ state, strides, spinning });
          if (stride.stop === 'return') break;
        }
      }
    }
  }
  return found;
}
