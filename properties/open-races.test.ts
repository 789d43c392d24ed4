import { compileModel, findScenario, loadModel } from '../src/lang/load';
import { explore } from '../src/search/exhaustive/explore';
import { Runner } from '../src/search/runner';
import { expectFound } from './support/harness';

const LAZILY_FREED = 'stale-read at try_to_unmap_lazyfree';
const UNLOCKED_EARLY = 'stale-read at set_tlb_ubc_flush_pending';
const TWO_INVALIDATIONS = 'stale-read at zap_page_range';

const mainline = loadModel('linux-7.4');

test.each([LAZILY_FREED, UNLOCKED_EARLY, TWO_INVALIDATIONS])(
  'linux-7.4: random mixes find %s, which is open in mainline',
  (signature) => expectFound(mainline, 'harms', signature),
);

const RACES = `
  scenario swap_in { page A swapped; cpu { read(A); reclaim_batched(A); } cpu { write(A, 1); read(A); } }
  scenario copy { page A private_file; cpu { reclaim_batched(A); } cpu { write(A, 1); read(A); } }
  scenario huge { page A lazyfree_large, B lazyfree_large; ptl shared; cpu { reclaim_batched(A); } cpu { write(B, 1); read(B); } }`;
const SCENARIOS = [
  'batch_beside_fault',
  'huge',
  'batch_beside_write',
  'swap_in',
  'copy',
  'two_invalidations',
];

test.each([
  [['linux-7.4'], [LAZILY_FREED, UNLOCKED_EARLY, TWO_INVALIDATIONS]],
  [['fixes/lazyfree-flush'], [UNLOCKED_EARLY, TWO_INVALIDATIONS]],
  [['fixes/lock-until-flush'], [LAZILY_FREED, TWO_INVALIDATIONS]],
  [['fixes/lazyfree-flush', 'fixes/lock-until-flush'], [TWO_INVALIDATIONS]],
])('%s: every schedule of those races gives %s', (models, expected) => {
  const includes = models.map((name) => `include "${name}";`).join('');
  const program = compileModel('races.mmu', includes + RACES);
  const found = SCENARIOS.flatMap((name) => {
    const { found, cut } = explore(new Runner(program, 'all'), findScenario(program, name));
    expect(cut).toBeUndefined();
    return found.map(({ finding }) => finding.signature);
  });
  expect(new Set(found)).toEqual(new Set(expected));
});
