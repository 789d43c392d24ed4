import { changesEntry, changesPmd, Op } from '../../lang/instructions';
import { listingOf } from '../../lang/resolve/known';
import { lineOf } from '../../lang/syntax/source';
import { Bits, frameOf } from '../../lang/values';
import { lowestBit } from '../../machine/bits';
import { isAboutAccess, type Evidence, type Finding } from '../../oracles/finding';
import type { Counterexample } from '../fuzzer';
import { imbalances } from '../references';
import type { Runner } from '../runner';
import { trace } from '../trace';
import { blameSite, emptierOf, History, maps, sameCall, takesLock, type Blame } from './history';
import { blameImported } from './imported';
import { blameEntry, blameTouch, firstTrespass, mapperForWrite } from './mirrors';
import { blameOrder, blameStall, LOOP_STEPS } from './stalls';
import { blameStale, blameWindow } from './windows';

/** Where to look first for the fault behind a finding. */
export interface Cause {
  path: string;
  file: string;
  line: number;
}

/** How far a run is followed past its finding, to see who would have told the TLBs. */
const AFTERMATH = 600;

/**
 * Works out from a counterexample's run where its fault lies. It never looks at how the model was written.
 *
 * @param searches It may also search other forms of a model that imports C.
 */
export function causeOf(
  runner: Runner,
  found: Counterexample,
  searches = false,
): { cause: Cause; links: string[]; under: string[] } {
  const { finding, scenario, schedule } = found;
  const { program } = runner;
  runner.load(scenario);
  runner.follow(schedule);
  if (!schedule.loop) runner.complete();
  const moves = runner.taken().slice(0, schedule.moves.length + AFTERMATH);
  const run = trace(runner, scenario, schedule.loop ? schedule : { moves }, LOOP_STEPS);
  const history = new History(program, scenario, run);

  // What goes wrong first explains what follows. A known race explains nothing but itself.
  const isListed = ({ signature }: Finding): boolean =>
    listingOf(program.known, signature, scenario) !== undefined;
  const first = run.findings.find((it) => it.id === finding.id || !isListed(it))!;
  const index = run.steps.findIndex((step) => step.findings.includes(first));
  const site = (run.steps[index] ?? run.steps.at(-1))?.site ?? run.pending.find(Boolean)!.site;
  const isHarm = isAboutAccess(first.kind) || first.kind === 'forbidden-outcome';
  const trespass = isHarm ? firstTrespass(history, index < 0 ? run.steps.length : index) : -1;
  // A slip that takes a second thread may come from a caller's locking.
  const callers =
    scenario.threads.length > 1 ? site.callers.slice(1).map((path) => program.paths[path]) : [];
  const blame = (trespass < 0 ? undefined : blameEntry(history, trespass)) ??
    blameFinding(history, first, index) ??
    (isHarm ? blameContents(history, first, index) : undefined) ?? {
      ...blameSite(site),
      under: callers,
    };
  const {
    routine,
    at,
    links,
    under = [],
  } = searches
    ? blameImported(
        runner,
        found,
        history,
        schedule.loop ? run.steps.length : schedule.moves.length,
        blame,
      )
    : blame;
  return { cause: { path: routine, file: at.source.name, line: lineOf(at) }, links, under };
}

function blameFinding(
  history: History,
  { kind, evidence }: Finding,
  end: number,
): Blame | undefined {
  const { addr = -1, page = 0, untold } = evidence;
  if (evidence.table || (evidence.pinned && evidence.page))
    return blameParting(history, end, evidence);
  switch (kind) {
    case 'deadlock':
    case 'no-progress':
      return blameStall(history, kind === 'no-progress');
    case 'lock-order':
      return blameOrder(history, end, evidence.nestings!);
    case 'rule-a':
    case 'rule-b': {
      // The rules forget which page it was once it has been freed.
      const pageAt = (i: number): number => evidence.page ?? history.before(i).ptes[addr];
      const change = history.last(end + 1, (_, i) => history.takes(i, addr, pageAt(i)));
      return (
        (kind === 'rule-a' || evidence.page === undefined
          ? blameCount(history, pageAt(change))
          : undefined) ??
        (untold ? blameStale(history, end, addr, pageAt(change), lowestBit(untold)) : undefined) ??
        (change < 0 ? undefined : blameWindow(history, change, addr))
      );
    }
    case 'use-after-free':
      return (
        blameCount(history, page) ??
        (history.steps[end]?.op === Op.TableGet
          ? blameParting(history, end, { addr: history.steps[end].args[0], page })
          : addr < 0
            ? blameTouch(history, end, page)
            : blameAccess(history, end))
      );
    case 'stale-read':
    case 'revoked-access':
      return blameAccess(history, end);
    case 'lost-write': {
      if (evidence.page !== undefined) return blameAccess(history, end);
      const filler = blameFilling(history, end, evidence);
      if (filler) return filler;
      const write = history.last(
        end,
        ({ op, args, stale }) => op === Op.TlbWrite && stale !== 0 && args[1] === evidence.wanted,
      );
      return write < 0 ? undefined : blameAccess(history, write);
    }
    case 'lock-misuse':
    case 'unbalanced-range':
      return evidence.lock === undefined && addr < 0
        ? blameLeftOpen(history, end, kind === 'lock-misuse')
        : undefined;
    default:
      return undefined;
  }
}

/** A table or a pinned page went on being used. The blame goes to the step that last took it from the address. */
function blameParting(
  history: History,
  end: number,
  { addr, page, table }: Evidence,
): Blame | undefined {
  const change = history.last(end + 1, ({ op, after }, i) =>
    table === 'foreign'
      ? changesPmd(op) && after.tables![addr!] !== history.before(i).tables![addr!]
      : history.takes(i, addr!, page!),
  );
  return change < 0 ? undefined : blameSite(history.steps[change].site);
}

/** An operation that gave back a reference that it never had. A mirror's entry needs none. */
function blameCount({ trace: run }: History, page: number): Blame | undefined {
  const mirrors = (path: number): boolean =>
    run.steps.some(
      ({ op, site, args }) => op === Op.DeviceSet && site.path === path && maps(args[1], page),
    );
  const all = imbalances(run, frameOf(page));
  const extra = all.filter(
    ({ net, op, site }) =>
      net < 0 && (op === Op.PutPage || changesEntry(op)) && !mirrors(site.path),
  );
  // One that removes a migration entry leaves its reference for the migration to give back.
  const handed = all.filter(({ net, op }) => net > 0 && changesEntry(op));
  return extra.length > handed.length ? blameSite(extra[0].site) : undefined;
}

/** A path filled the page that it then mapped with something else, although the write was there to be copied. */
function blameFilling(
  history: History,
  end: number,
  { addr, other, wanted }: Evidence,
): Blame | undefined {
  const { steps } = history;
  const filled = history.last(
    end,
    (step) => (step.op === Op.CopyPage || step.op === Op.PageStore) && step.args[0] === other,
  );
  if (filled < 0 || !sameCall(steps[filled], steps[end])) return undefined;
  const { ptes, frames } = history.before(filled);
  const pte = ptes[addr!];
  const wasThere = pte & Bits.Present && frames[frameOf(pte)].data[pte & 1] === wanted;
  return wasThere ? blameSite(steps[filled].site) : undefined;
}

function blameAccess(history: History, end: number): Blame | undefined {
  const { stale, args, thread } = history.steps[end];
  const [addr] = args;
  const device = history.deviceOf(thread);
  if (history.isMirror(device)) return blameEntry(history, end);
  return stale ? blameStale(history, end, addr, stale & Bits.Page, device) : undefined;
}

/**
 * Wrong contents with no stale entry to hand: an earlier access through one, a mirror's write that
 * dirtied nothing, or else whoever emptied the entry or mapped the page.
 */
function blameContents(
  history: History,
  { kind, evidence }: Finding,
  end: number,
): Blame | undefined {
  const { steps } = history;
  const earlier = history.last(
    end < 0 ? steps.length : end,
    ({ op, stale, thread }) =>
      (op === Op.TlbWrite || (op === Op.TlbRead && kind === 'forbidden-outcome')) &&
      stale !== 0 &&
      !history.isMirror(history.deviceOf(thread)),
  );
  if (earlier >= 0) return blameAccess(history, earlier);
  const { addr = 0, other, page = other ?? 0 } = evidence;
  const mapped = history.last(
    end + 1,
    ({ op, after }, i) =>
      changesEntry(op) &&
      maps(after.ptes[addr], page) &&
      history.before(i).ptes[addr] !== after.ptes[addr],
  );
  if (mapped < 0) return undefined;
  // This is a guess, so any cause that is found in a path of this run goes first.
  const { trace: run } = history;
  const mapper = kind === 'lost-write' ? mapperForWrite(run, mapped, evidence.wanted!) : undefined;
  return {
    ...blameSite((mapper ?? emptierOf(run, mapped, addr) ?? steps[mapped]).site),
    under: [...new Set(steps.map(({ site }) => site.routine))],
  };
}

/** An operation has returned with a lock held, or a range open. */
function blameLeftOpen(history: History, end: number, isLock: boolean): Blame | undefined {
  const { steps } = history;
  if (steps[end].next) return undefined;
  const { thread, after } = steps[end];
  const isHeld = (reference: number): boolean =>
    after.locks!.some(
      ({ lock, holders }) => holders & (1 << thread) && (lock ^ reference) << 4 === 0,
    );
  const index = history.last(end + 1, (step) =>
    isLock
      ? step.thread === thread && takesLock(step) && isHeld(step.args[0])
      : sameCall(step, steps[end]) && step.op === Op.RangeStart,
  );
  return index < 0 ? undefined : blameSite(steps[index].site);
}
