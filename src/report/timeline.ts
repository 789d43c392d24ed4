import { posix } from 'node:path';
import type { Site } from '../lang/lower/emit';
import { isAccess, Op } from '../lang/instructions';
import type { Program } from '../lang/program';
import { EXCERPT_RADIUS, lineOf, type Source } from '../lang/syntax/source';
import { wordingAt } from '../lang/syntax/wording';
import { formatCall, type Scenario } from '../lang/resolve/scenario';
import type { Finding } from '../oracles/finding';
import type { Trace, TraceStep } from '../search/trace';
import { effectsOf, mappings, staleEntries } from './effects';
import { explain } from './explain';
import { Names } from './names';
import { viewOf, type StateView } from './state';

export interface Excerpt {
  file: string;
  /** The number of the first line, and of the step's. */
  first: number;
  line: number;
  lines: string[];
}

export interface Row {
  thread: number;
  /** An operation begins, a path is entered, a statement runs, or the thread stops for now. */
  role: 'call' | 'path' | 'statement' | 'pause';
  text: string;
  /** `file:line`, for a statement. */
  place?: string;
  /** The lines of the model around the step. */
  excerpt?: Excerpt;
  effects: string[];
  /** This is where it goes wrong. */
  fault?: boolean;
  after: StateView;
}

/** The steps of a run that a reader needs, ready for any format. */
export interface Timeline {
  lanes: string[];
  start: string[];
  before: StateView;
  rows: Row[];
  summary: string;
}

const isLockOp = (op: Op): boolean =>
  (op >= Op.SpinLock && op <= Op.DowngradeWrite) || op === Op.MightLock;

const fileOf = ({ name, isImported }: Source): string => (isImported ? name : posix.basename(name));

export const sourceOf = ({ at }: Site): { text: string; place: string } => ({
  text: wordingAt(at),
  place: `${fileOf(at.source)}:${lineOf(at)}`,
});

const EXCERPT_WIDTH = 200;

function excerptOf({ at: { source, offset } }: Site): Excerpt {
  const { line } = source.locate(offset);
  const first = Math.max(1, line - EXCERPT_RADIUS);
  const lines = source
    .lines(first, line + EXCERPT_RADIUS)
    .map((text) => text.slice(0, EXCERPT_WIDTH));
  return { file: fileOf(source), first, line, lines };
}

export function timeline(
  program: Program,
  scenario: Scenario,
  trace: Trace,
  finding: Finding,
): Timeline {
  const names = new Names(program, scenario);
  const { steps } = trace;
  const effects = steps.map((step, i) =>
    effectsOf(step, steps[i - 1]?.after ?? trace.start, names),
  );
  const shown = worthShowing(program, trace, effects, finding);
  const before = viewOf(trace.start, names);
  const rows: Row[] = [];
  const calls = scenario.threads.map(() => -1);
  const paths = scenario.threads.map(() => '');
  steps.forEach((step, i) => {
    const { thread, site } = step;
    let view: StateView | undefined;
    const after = (): StateView => (view ??= viewOf(step.after, names));
    const add = (role: Row['role'], text: string, rest?: Partial<Row>): void =>
      void rows.push({
        thread,
        role,
        text,
        effects: [],
        excerpt: excerptOf(site),
        ...rest,
        after:
          role === 'path' || (role === 'call' && !isAccess(step.op))
            ? (rows.at(-1)?.after ?? before)
            : after(),
      });
    const lane = scenario.threads[thread];
    const call = formatCall(program, scenario, lane, lane.calls[step.call]);
    const fault = step.findings.includes(finding);
    const pauses = step.next && i + 1 < steps.length && steps[i + 1].thread !== thread;
    if (isAccess(step.op)) add('call', call, { effects: effects[i], fault });
    else if (calls[thread] !== step.call) add('call', call);
    if (isAccess(step.op) || calls[thread] !== step.call) paths[thread] = '';
    calls[thread] = step.call;
    if (shown[i] && !isAccess(step.op)) {
      const { text, place } = sourceOf(site);
      const path = site.isC ? site.routine : program.paths[site.path];
      if (paths[thread] !== path) add('path', `in ${path}():`);
      paths[thread] = path;
      const last = rows.at(-1)!;
      if (
        last.thread !== thread ||
        last.place !== place ||
        last.text !== text ||
        last.role !== 'statement'
      )
        add('statement', text, { place });
      const row = rows.at(-1)!;
      Object.assign(row, {
        after: after(),
        fault: row.fault || fault,
        effects: [...row.effects, ...effects[i]],
      });
    }
    if (pauses) {
      const { text, place } = sourceOf(step.next!);
      add('pause', `stops ${step.next!.at === site.at ? 'in' : 'before'} ${text}`, {
        place,
        excerpt: excerptOf(step.next!),
        effects: staleEntries(step.after, names),
      });
    }
  });
  const after = viewOf(steps.at(-1)?.after ?? trace.start, names);
  const stuck = trace.pending.flatMap((step, thread) => (step ? [{ ...step, thread }] : []));
  if (finding.kind === 'deadlock' || finding.kind === 'no-progress') {
    for (const { site, thread } of stuck) {
      const { text, place } = sourceOf(site);
      const verb = finding.kind === 'deadlock' ? 'waits' : 'is still';
      rows.push({
        thread,
        role: 'pause',
        text: `${verb} at ${text}`,
        place,
        excerpt: excerptOf(site),
        effects: [],
        fault: true,
        after,
      });
    }
  }
  return {
    lanes: names.threads,
    start: mappings(trace.start, names),
    before,
    rows,
    summary: explain(finding, names, trace),
  };
}

/** Keeps steps with an effect, the ptl and the range around them, and the user's own lines. */
function worthShowing(
  program: Program,
  { steps }: Trace,
  effects: string[][],
  { kind }: Finding,
): boolean[] {
  const locksMatter = ['deadlock', 'lock-misuse', 'lock-order', 'sleep-in-atomic'].includes(kind);
  // A core path's many reads would bury the race, and a driver's locks and checks are its story.
  const isOwn = ({ site }: TraceStep): boolean =>
    site.at.source.isImported
      ? program.adapted.length === 0
      : site.at.source === program.source && site.at.source.isUsers;
  // A pointer to a table matters if the thread uses it once the table has gone.
  const isKept = ({ thread, value }: TraceStep, at: number): boolean => {
    const next = steps.findIndex(
      (step, i) => i > at && step.thread === thread && [Op.TableGet, Op.PmdGet].includes(step.op),
    );
    return (
      steps[next]?.op === Op.TableGet && steps[next].args[1] === value && effects[next].length > 0
    );
  };
  const shown = steps.map(
    (step, i) =>
      effects[i].length > 0 ||
      step.findings.length > 0 ||
      step.op === Op.RangeStart ||
      step.op === Op.RangeEnd ||
      (step.op === Op.PmdGet && isKept(step, i)) ||
      (locksMatter && isLockOp(step.op)) ||
      (kind === 'no-progress' && i >= steps.length - 12) ||
      isOwn(step),
  );
  const holds = new Map<number, { locks: number[]; eventful: boolean }>();
  steps.forEach(({ thread, after }, i) => {
    const bit = 1 << thread;
    const [had, has] = [
      ((steps[i - 1]?.after.ptlHolders ?? 0) & bit) !== 0,
      (after.ptlHolders & bit) !== 0,
    ];
    if (!had && has) holds.set(thread, { locks: [], eventful: false });
    if (!had && !has) return;
    const hold = holds.get(thread)!;
    if (had !== has) hold.locks.push(i);
    hold.eventful ||= shown[i] || (has && steps[i + 1]?.thread !== thread);
    if (hold.eventful) for (const lock of hold.locks) shown[lock] = true;
  });
  return shown;
}
