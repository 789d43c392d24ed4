// Cross-checks a share of the generated scenarios, and prints the counts as JSON:
//   npx ts-node -T test/spin/generated.ts SEED RUNS SHARE SHARES
import fc from 'fast-check';
import { toPromela } from '../../src/export/promela';
import { loadModel } from '../../src/lang/load';
import { FAMILIES } from '../../src/oracles/oracles';
import { trials } from '../../src/search/arbitraries';
import { MUTANTS } from '../support/mutants';
import { expectAgreement, ourKinds } from './compare';

const MOST_STATES = 20_000;
/** Spin has one table of 2,048 places for all the d_steps of a file and the statements of any one. */
const MOST_STEPS = 1_500;

const [seed, runs, share, shares] = process.argv.slice(2).map(Number);
const kernels = ['linux-6.1', 'linux-6.12', 'linux-7.4'].map((name) => loadModel(name));
const mutants = MUTANTS.map(({ model }) => loadModel(model));
const counts = { pass: 0, fail: 0, tooLarge: 0 };

/** A run depends only on the seed and its number, however the runs are shared. */
function crossCheck(run: number): void {
  // Few scenarios trip a mutant, so every third run looks for one that does. The rest take any.
  const seeksFailure = run % 3 === 0;
  const cases = fc
    .constantFrom(...(run % 3 === 1 ? kernels : mutants))
    .chain((model) => fc.tuple(fc.constant(model), fc.constantFrom(...FAMILIES), trials(model)));
  for (let draw = 0; ; draw++) {
    const [[program, family, { scenario }]] = fc.sample(cases, {
      seed: (seed + Math.imul(run, 0x85ebca6b) + Math.imul(draw, 0x9e3779b1)) | 0,
      numRuns: 1,
      unbiased: true,
    });
    const kinds = ourKinds(program, scenario, family, { maxStates: MOST_STATES });
    if (!kinds) counts.tooLarge++;
    if (!kinds || (seeksFailure && kinds.length === 0)) continue;
    if (toPromela(program, scenario, family).match(/d_step \{/g)!.length > MOST_STEPS) {
      counts.tooLarge++;
      continue;
    }
    counts[expectAgreement(program, scenario, family, { kinds }) === 'pass' ? 'pass' : 'fail']++;
    return;
  }
}

// Runs are dealt in threes, so that every share has each sort.
for (let run = 0; run < runs; run++) if (Math.floor(run / 3) % shares === share) crossCheck(run);
console.log(JSON.stringify(counts));
