// Finds which imported function a finding comes from, by putting the model's routines back for the others.
import { canOccur } from '../occurs';
import { without } from '../../c/unit';
import { changesEntry, flushesDevice } from '../../lang/instructions';
import { compileText } from '../../lang/load';
import type { Site } from '../../lang/lower/emit';
import type { Program } from '../../lang/program';
import { isTreeKey } from '../../lang/resolve/include';
import type { Counterexample } from '../fuzzer';
import { retell, tell } from '../retell';
import { Runner } from '../runner';
import { Sampler } from '../sampler';
import { blameSite, chainOf, takesLock, type Blame, type History } from './history';

const EFFORT = { samples: 256, maxStates: 20_000 };

/** For each model: its forms that read only one function, or with '' none. */
const FORMS = new WeakMap<Program, Map<string, Runner>>();

function readingOnly({ program }: Runner, kept: string): Runner {
  const forms = FORMS.get(program) ?? FORMS.set(program, new Map()).get(program)!;
  if (!forms.has(kept)) {
    const others = program.adapted.filter((name) => name !== kept);
    const files = Object.entries(program.text.files).map(([key, text]) => [
      key,
      isTreeKey(key) ? without(text, others) : text,
    ]);
    forms.set(
      kept,
      new Runner(compileText({ ...program.text, files: Object.fromEntries(files) }), 'all'),
    );
  }
  return forms.get(kept)!;
}

function hasFinding(
  form: Runner,
  runner: Runner,
  { finding, scenario, schedule }: Counterexample,
): boolean {
  form.load(scenario);
  retell(form, tell(runner, scenario, schedule));
  return (
    form.findings.some(({ id }) => id === finding.id) ||
    canOccur(new Sampler(form), scenario, finding.id, EFFORT) === true
  );
}

const outermostC = (site: Site): Site | undefined => chainOf(site).find(({ isC }) => isC);

/** Moves the blame from a callback into the C that it calls: to its last flush, or else to the last lock that it took. */
function blameCallback({ steps }: History, end: number, blame: Blame): Blame {
  const isWithin = ({ routine, helpers }: Site): boolean =>
    routine === blame.routine || helpers.includes(blame.routine);
  const inC = steps.slice(0, end).filter(({ site }) => site.isC && chainOf(site).some(isWithin));
  const step = inC.findLast(({ op }) => flushesDevice(op)) ?? inC.findLast(takesLock) ?? inC.at(-1);
  return step ? { ...blame, routine: step.site.routine, at: step.site.at } : blame;
}

/**
 * Moves the blame into the function that gives the finding when it alone is read.
 *
 * @param end The number of steps that lead to the finding.
 */
export function blameImported(
  runner: Runner,
  found: Counterexample,
  history: History,
  end: number,
  blame: Blame,
): Blame {
  const { adapted, own } = runner.program;
  if (runner.program.callbacks.some(({ key }) => key === blame.routine))
    return blameCallback(history, end, blame);
  if (blame.at.source.isUsers && !blame.at.source.isImported) return blame;
  const steps = history.steps
    .slice(0, end)
    .filter(({ site }) => adapted.includes(outermostC(site)?.routine ?? ''));
  const rootOf = ({ site }: { site: Site }): string => outermostC(site)!.routine;
  const blamed = steps.filter(({ site }) => chainOf(site).some(({ at }) => at === blame.at));
  const suspects = [...new Set([...blamed.toReversed(), ...steps.toReversed()].map(rootOf))];
  const hasOwnCode = own.lines.some(({ source }) => !source.isImported);
  if (suspects.length === 0 || (hasOwnCode && hasFinding(readingOnly(runner, ''), runner, found)))
    return blame;
  const culprit =
    suspects.length === 1
      ? suspects[0]
      : suspects.find((name) => hasFinding(readingOnly(runner, name), runner, found));
  if (culprit === undefined) return blame;

  const [near, all] = [blamed, steps].map((list) =>
    list.filter((step) => rootOf(step) === culprit),
  );
  const isExact = blame.at.source.isImported && near.length > 0;
  const list = near.length > 0 ? near : all;
  const step =
    list.findLast(({ op }) => changesEntry(op)) ??
    (isExact ? list : all).findLast(({ op }) => isExact || changesEntry(op)) ??
    list.at(-1)!;
  // A helper answers for the entries that it changes, and its caller for the rest.
  const chain = chainOf(step.site);
  const site = changesEntry(step.op)
    ? (chain.find(({ at, isC }) => isC && at === blame.at) ?? step.site)
    : outermostC(step.site)!;
  return { ...blameSite(site, culprit), links: [culprit] };
}
