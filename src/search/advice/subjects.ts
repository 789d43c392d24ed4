import { InputError, suggest } from '../../lang/errors';
import type { Program } from '../../lang/program';
import type { Page, Scenario, Thread } from '../../lang/resolve/scenario';
import { place } from '../../lang/syntax/source';
import { Bits, upTo } from '../../lang/values';
import { findOperation } from '../../lang/resolve/vocabulary';
import { assemble } from '../combinations';
import { withContents } from '../values';
import { interestOf } from '../contents';
import type { Coverage } from '../coverage';
import { selected } from '../selection';
import type { Today } from './changes';
import { Evictions } from './evictions';
import { changingPaths, notificationsOf } from './notifications';
import { Survey, type Sightings, type SurveyOptions } from './survey';
import { surroundings } from './triggers';

export interface SubjectOptions extends SurveyOptions {
  /** For each operation that sets a path off, how many starting states get every schedule. */
  exhaust: number;
  /** More scenarios get every schedule where that is cheap, or the path is the user's. */
  generous: boolean;
}

/** What a path does today, to a page in one starting state. */
export interface Habit {
  state: string;
  /** The entry that it changes is dirty and writable. */
  dirty: boolean;
  today: Today;
  /** The instruction with which a caller notifies, if one does. */
  caller?: number;
}

/** A path to advise on, and the scenarios to judge it by. Plain data, so that a worker can send it. */
export interface Subject {
  path: string;
  habits: Habit[];
  /** These get every schedule, and the others random ones. */
  exhausted: Scenario[];
  sampled: Scenario[];
  /** Why there can be no advice. */
  doubt?: string;
}

export interface Subjects {
  subjects: Subject[];
  coverage: Coverage;
  /** The keys of the operations that were run. */
  operations: string[];
  doubt?: string;
}

/** How many scenarios get every schedule for a user's path, and how few make that cheap for any. */
const OWN_SCENARIOS = 1000;
const FEW_SCENARIOS = 150;

/** The paths that might get advice. */
export function candidates(program: Program, only: string | undefined): string[] {
  const changing = changingPaths(program);
  if (only === undefined) return changing;
  if (changing.includes(only)) return [only];
  throw new InputError(
    program.paths.includes(only)
      ? `${only} changes no page table entry itself; name the path that does`
      : `the model has no path ${only}${suggest(only, changing)}`,
  );
}

/** The paths to advise on. One that only fills or widens entries has nothing to announce. */
export function findSubjects(
  program: Program,
  only: string | undefined,
  options: SubjectOptions,
): Subjects {
  const ids = candidates(program, only).map((name) => program.paths.indexOf(name));
  const survey = new Survey(program, ids, options);
  survey.run();
  const unreached = survey.unreached().map((i) => program.instructions[i].site);
  const evictions = new Evictions(program, selected(program, {}).ops);
  const subjects = [...survey.sightings].flatMap(([id, sightings]): Subject[] => {
    const path = program.paths[id];
    const isOwn = program.own.paths.includes(path);
    const habits = habitsOf(sightings);
    if (habits.length > 0)
      return [{ path, habits, ...scenariosFor(program, sightings, evictions, isOwn, options) }];
    const missed = unreached.find((site) => site.path === id);
    const asked =
      only !== undefined || (isOwn && (missed || notificationsOf(program, path).length > 0));
    const doubt =
      survey.doubt ??
      (missed
        ? `no scenario within the bounds reaches its change of an entry at ${place(missed.at)}`
        : 'no scenario within the bounds makes it outdate an entry');
    return asked ? [{ path, habits, exhausted: [], sampled: [], doubt }] : [];
  });
  const operations = [...program.operations].flatMap(([key, it]) =>
    survey.operations.has(it) ? key : [],
  );
  return { subjects, coverage: survey.coverage, operations, doubt: survey.doubt };
}

function habitsOf({ triggers, contended }: Sightings): Habit[] {
  const all = [...triggers, ...contended.map(({ scenario, change }) => ({ ...scenario, change }))];
  const habits = all.map(({ pages, change: { addr, from, today, caller } }) => ({
    state: pages[addr].state,
    dirty: (from & Bits.Write) !== 0,
    today,
    caller,
  }));
  return [...new Map(habits.map((habit) => [JSON.stringify(habit), habit])).values()];
}

function scenariosFor(
  program: Program,
  { triggers, contended, ran, idle }: Sightings,
  evictions: Evictions,
  isOwn: boolean,
  options: SubjectOptions,
): Pick<Subject, 'exhausted' | 'sampled'> {
  const { ops, states } = selected(program, options);
  const variants = (pages: Page[], threads: Thread[]): Scenario[] =>
    withContents(program, assemble(program, pages, threads));
  const [first, rest, evicting]: Scenario[][] = [[], [], []];
  for (const count of upTo(options.others + 1)) {
    triggers.forEach((trigger, i) => {
      const { pages, way, change } = trigger;
      const isEarly = triggers.slice(0, i).filter((it) => it.way === way).length < options.exhaust;
      const isAlike = (scenario: Scenario): boolean =>
        equalitiesIn(scenario.pages) === equalitiesIn(pages);
      for (const threads of surroundings(program, trigger, ops, count)) {
        for (const scenario of variants(pages, threads))
          (isEarly && isAlike(scenario) ? first : rest).push(scenario);
        for (const longer of evictions.after(threads, pages[change.addr], change.addr))
          evicting.push(...variants(pages, longer).filter(isAlike));
      }
    });
  }
  for (const { scenario, change } of contended) {
    first.push(scenario);
    if (scenario.name !== 'combination') continue;
    for (const threads of evictions.after(
      scenario.threads,
      scenario.pages[change.addr],
      change.addr,
    ))
      evicting.push({ ...scenario, threads });
  }

  const seen = new Set<string>();
  const isNew = (scenario: Scenario): boolean =>
    seen.size < seen.add(keyOf(program, scenario)).size;
  const own = program.own.scenarios.map((name) => program.scenarios.get(name)!);
  const exhausted = [...first, ...evicting, ...own].filter(isNew);
  const sampled = [...rest, ...ran].filter(isNew);
  const others = [...sampled, ...idle.filter(isNew)];
  let room = 0;
  if (options.generous && isOwn) room = Math.max(0, OWN_SCENARIOS - exhausted.length);
  if (options.exhaust >= states.length || (options.generous && others.length <= FEW_SCENARIOS))
    room = others.length;
  return { exhausted: [...exhausted, ...others.slice(0, room)], sampled: sampled.slice(room) };
}

/** Which pages hold 0, and which hold the same. */
const equalitiesIn = (pages: Page[]): string =>
  String(pages.map(({ value }) => value && 1 + pages.findIndex((page) => page.value === value)));

/** The same for combinations that differ only in the order of their threads, and so in the values written. */
function keyOf(program: Program, { name, ptl, pages, threads }: Scenario): string {
  const texts = threads.map(({ device, calls }) =>
    JSON.stringify([
      device,
      calls.map(({ op, args }) => {
        const operation = findOperation(program, device, op)!;
        const { examines } = interestOf(program, operation);
        return [op, args.filter((_, i) => operation.types[i] !== 'value' || examines[i])];
      }),
    ]),
  );
  return JSON.stringify([name, ptl, pages, texts.sort()]);
}
