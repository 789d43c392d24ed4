import { createHash } from 'node:crypto';
import { basename, join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import picocolors from 'picocolors';
import { DEFAULT_SHRINK_SECONDS } from '../../src/campaign/fuzz';
import { keep } from '../../src/campaign/keep';
import { describe as describeFinding } from '../../src/campaign/result';
import { writeAtomically } from '../../src/corpus/store';
import { formatScenario, type Scenario } from '../../src/lang/resolve/scenario';
import { byCause, withCommonCauses } from '../../src/report/causes';
import { formatResult, formatSymptoms } from '../../src/report/result';
import type { Trial } from '../../src/search/arbitraries';
import type { Counterexample } from '../../src/search/fuzzer';
import { Minimiser } from '../../src/search/minimise';
import type { Sampler } from '../../src/search/sampler';
import { simplifications } from '../../src/search/smaller';

const SCREEN = { width: 96, colors: picocolors.createColors(false) };

/** Minimises and saves each finding, and gives the text for the failure. */
export function reportFindings(
  sampler: Sampler,
  list: Counterexample[],
  seed: number,
  folder: string,
) {
  const results = list.map((found) => {
    const deadline = Date.now() + DEFAULT_SHRINK_SECONDS * 1000;
    const { counterexample, minimal } = new Minimiser(sampler, found, deadline).run();
    const origin = { minimised: minimal, provenance: { seed } };
    return keep(describeFinding(sampler.runner, counterexample, origin), folder);
  });
  return byCause(withCommonCauses(results)).map(({ shown, others }) =>
    [...formatResult(shown, SCREEN), ...formatSymptoms(others, SCREEN)].join('\n'),
  );
}

/**
 * Shrinks a failure that no oracle has a kind for, such as a property's own assertion. That cannot be
 * an entry, so it is saved as a model with the scenario, and the events of the run in a comment.
 *
 * @param eventsOf The events of a run of a trial that fails in the same way, if there is one.
 */
export function reportBreach(
  { runner: { program } }: Sampler,
  message: string,
  trial: Trial,
  eventsOf: (trial: Trial) => string[] | undefined,
  folder: string,
) {
  let { scenario } = trial;
  let events = eventsOf(trial) ?? [];
  const keepsFailing = (smaller: Scenario) => {
    const again = eventsOf({ ...trial, scenario: smaller });
    if (again) [scenario, events] = [smaller, again];
    return again !== undefined;
  };
  while (simplifications(program, scenario).some(keepsFailing));
  const { name, root, files } = program.text;
  const lines = formatScenario(program, { ...scenario, name: 'minimised' });
  const notes = [...message.split('\n'), '', ...events];
  const model = program.source.isUsers ? files[root] : `include "${name}";`;
  const file = saveModel(folder, name, notes, [model, ...lines, ''].join('\n'));
  return [...notes, '', ...lines, `Saved as ${file}`].join('\n');
}

/** Stores a model on which a property fails, under some lines that say how. Returns its file. */
export function saveModel(folder: string, name: string, notes: string[], text: string) {
  const whole = [...notes.map((note) => `// ${stripVTControlCharacters(note)}`), text].join('\n');
  const hash = createHash('sha256').update(whole).digest('hex').slice(0, 8);
  const file = join(folder, `${basename(name, '.mmu')}.property.${hash}.mmu`);
  writeAtomically(file, whole);
  return file;
}
