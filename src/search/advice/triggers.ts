import type { Program } from '../../lang/program';
import type { Call, Page, Scenario, Thread } from '../../lang/resolve/scenario';
import { upTo } from '../../lang/values';
import { findOperation, type Operation } from '../../lang/resolve/vocabulary';
import { assemble, callsOf, deviceThreads, layouts, lists } from '../combinations';
import { withContents } from '../values';
import type { Runner } from '../runner';
import type { Change, ChangeLog } from './changes';

/** A thread that makes a path outdate an entry when it runs alone, and the pages that it starts with. */
export interface Trigger {
  pages: Page[];
  thread: Thread;
  change: Change;
  /** The pages whose entries the thread changes. */
  changed: number[];
  /** The same for triggers that differ only in who runs them, or in starting states that the path treats alike. */
  way: string;
}

/**
 * For each path, the smallest ways to make it outdate an entry: one for each operation and each
 * starting state of the changed page.
 *
 * @param reaches Whether a thread could call one of some paths at all.
 */
export function findTriggers(
  runner: Runner,
  log: ChangeLog,
  paths: number[],
  { ops, states }: { ops: Operation[]; states: string[] },
  reaches: (thread: Thread, paths: number[]) => boolean,
): Trigger[] {
  const { program } = runner;
  const triggers = new Map<string, Trigger>();
  const attempt = (scenario: Scenario, thread: Thread, open: number[]): void => {
    const { pages } = scenario;
    runner.load(scenario);
    runner.begin();
    runner.complete();
    const changed = upTo(pages.length).filter((addr) => log.pages & (1 << addr));
    const changes = log.take();
    for (const change of open.flatMap((id) => changes.find(({ path }) => path === id) ?? [])) {
      // Which way a page moves can matter.
      const downwards = changed[0] < change.addr;
      const way = JSON.stringify([thread.calls.map(({ op }) => op), downwards, change.today]);
      const key = JSON.stringify([change.path, way, pages[change.addr].state, thread.device]);
      if (!triggers.has(key)) triggers.set(key, { pages, thread, change, changed, way });
    }
  };
  for (const [pageCount, callCount] of [
    [1, 1],
    [2, 1],
    [1, 2],
  ]) {
    const found = new Set([...triggers.values()].map(({ change }) => change.path));
    const open = paths.filter((path) => !found.has(path));
    for (const pages of open.length > 0 ? layouts(program, states, pageCount) : []) {
      const cpus = [...lists(callsOf(program, ops, pages), callCount)].map((calls) => ({ calls }));
      for (const thread of [...cpus, ...deviceThreads(program, pages, callCount)]) {
        if (!reaches(thread, open)) continue;
        for (const scenario of withContents(program, assemble(program, pages, [thread])))
          attempt(scenario, thread, open);
      }
    }
  }
  return [...triggers.values()];
}

/** Each set of threads in which a trigger runs beside `count` CPU operations and one device operation. */
export function surroundings(
  program: Program,
  { pages, thread, change, changed }: Trigger,
  ops: Operation[],
  count: number,
): Thread[][] {
  const onPage = (page: number, device: string | undefined, { op, args }: Call): boolean =>
    findOperation(program, device, op)!.types.every((type, i) =>
      type === 'addr' ? args[i] === page : type !== 'count' || args[i] === 1,
    );
  const cpus = callsOf(program, ops, pages)
    .filter((call) => changed.some((page) => onPage(page, undefined, call)))
    .map((call) => ({ calls: [call] }));
  const devices = deviceThreads(program, pages, 1).filter(({ device, calls }) =>
    onPage(change.addr, device, calls[0]),
  );
  return [...lists(cpus, count, true)].flatMap((chosen) =>
    devices.map((device) => [thread, ...chosen, device]),
  );
}
