import { plural } from '../../lang/errors';
import { tells, type History, type Sighted } from './history';
import type { Sample } from '../protocol';

/** The rules, judged from the entries that the probe sampled and the notifications that it got. */
export function brokenRules(history: History): Sighted[] {
  return [
    ...history.plan.pages.flatMap((_, page) => rulesOfPage(history, page)),
    ...unbalancedRanges(history),
  ];
}

function rulesOfPage(history: History, page: number): Sighted[] {
  const found: Sighted[] = [];
  const name = history.names.pages[page];
  // The latest present entry that no notification has followed, and who was first seen to clear it.
  let old: Sample | undefined;
  let clearedBy: number | undefined;
  history.events.forEach((event, index) => {
    const now = event.pages[page];
    // What a thread finds as it starts or goes on is another's doing.
    const author = event.event === 'call' || event.event === 'resume' ? NaN : event.thread;
    if (now.freed) {
      const cause = history.leftStaleBy(page, index);
      found.push({
        kind: 'rule-a',
        sites: [cause],
        index,
        summary: `The ${now.freed === 'table' ? 'page table' : 'page'} that ${cause} took from ${name} was freed before the device was told.`,
      });
    }
    if (now.frame === 0) {
      clearedBy ??= author;
      if (tells(event, page, old?.huge)) old = undefined;
      return;
    }
    const interchangeable = old && !old.writable && !now.writable && old.data === now.data;
    if (
      old &&
      old.frame !== now.frame &&
      !interchangeable &&
      (clearedBy === undefined || clearedBy === author)
    ) {
      const cause = history.opAt(index);
      found.push({
        kind: 'rule-b',
        sites: [cause],
        index,
        summary: `${cause} pointed ${name} at another page, with no notification between the clear and the set.`,
      });
    }
    [old, clearedBy] = [now, undefined];
  });
  return found;
}

function unbalancedRanges({ events, spans }: History): Sighted[] {
  return spans.flatMap(({ thread, from, to, op }) => {
    const own = events.slice(from, to).filter((event) => event.thread === thread);
    const [starts, ends] = ['start', 'end'].map(
      (name) => own.filter(({ event }) => event === name).length,
    );
    if (starts === ends) return [];
    return [
      {
        kind: 'unbalanced-range',
        sites: [op],
        index: Math.min(to, events.length - 1),
        summary: `${op} started ${plural(starts, 'range')} and ended ${ends}.`,
      },
    ];
  });
}
