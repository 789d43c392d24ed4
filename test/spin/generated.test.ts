import fc from 'fast-check';
import { loadModel } from '../../src/lang/load';
import { FAMILIES } from '../../src/oracles/oracles';
import { trials } from '../../src/search/arbitraries';
import { MUTANTS } from '../support/mutants';
import { expectAgreement, ourKinds } from './compare';

const RUNS = Number(process.env.MMUFUZZ_SPIN_RUNS ?? 200);
const MOST_STATES = 20_000;

test(`Spin agrees on ${RUNS} generated scenarios`, () => {
  const kernels = ['linux-6.1', 'linux-6.12'].map((name) => loadModel(name));
  const mutants = MUTANTS.map(({ model }) => loadModel(model));
  const counts = { pass: 0, fail: 0, tooLarge: 0 };
  for (let run = 0, draw = 0; run < RUNS; draw++) {
    // Few scenarios trip a mutant, so every third run looks for one that does. The rest take any.
    const seeksFailure = run % 3 === 0;
    const [[program, family, { scenario }]] = fc.sample(
      fc
        .constantFrom(...(run % 3 === 1 ? kernels : mutants))
        .chain((model) =>
          fc.tuple(fc.constant(model), fc.constantFrom(...FAMILIES), trials(model)),
        ),
      { seed: (jest.getSeed() + Math.imul(draw, 0x9e3779b1)) | 0, numRuns: 1, unbiased: true },
    );
    const kinds = ourKinds(program, scenario, family, { maxStates: MOST_STATES });
    if (!kinds) counts.tooLarge++;
    if (!kinds || (seeksFailure && kinds.length === 0)) continue;
    counts[expectAgreement(program, scenario, family, { kinds }) === 'pass' ? 'pass' : 'fail']++;
    run++;
  }
  process.stdout.write(
    `Spin agrees on ${counts.pass} passes and ${counts.fail} failures; ` +
      `${counts.tooLarge} scenarios of over ${MOST_STATES} states were replaced\n`,
  );
  expect(counts.fail).toBeGreaterThan(0);
  expect(counts.pass).toBeGreaterThan(0);
});
