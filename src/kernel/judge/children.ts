import { missedAmong, overlap, type Contents, type Interval, type Write } from './contents';
import type { History, Sighted, Span } from './history';
import type { Mappings } from './mappings';

/** A child must read its own latest write, or else what its parent had at the fork. */
export function childHarms(history: History, mappings: Mappings, contents: Contents[]): Sighted[] {
  const { spans, names } = history;
  return spans.flatMap((read) => {
    if (read.op !== 'child_read' || read.result < 0) return [];
    const { page, child, result } = read;
    const fork = spans.find((span) => span.op === 'fork' && span.result === child);
    const birth = fork ? snapshotOf(history, fork) : { from: 0, to: 0 };
    const parent = contents[mappings.originAt(page, birth.from)];
    const own = spans.filter(
      (span) =>
        span.op === 'child_write' &&
        span.page === page &&
        span.child === child &&
        span.result === 0,
    );
    // An inherited value stands for a write before all of the child's, and so does one that was not inherited.
    const inherited = parent.missed(birth, result);
    const first: Write = { from: -1, to: -1, value: inherited?.value ?? result };
    const missed = parent.isShared
      ? parent.missed(read, result)
      : missedAmong([first, ...own], read, result);
    if (!missed) return [];
    const should = missed === first ? 'the page held' : 'the latest completed write was';
    const summary = `Child ${child} read ${result} at ${names.pages[page]}, but ${should} ${missed.value}${missed === first ? ' at the fork' : ''}.`;
    return { kind: 'lost-write', sites: [fork ? 'fork' : read.op], index: read.to, summary };
  });
}

/**
 * When the child's memory parted from the parent's. Faults wait until fork has flushed, so a write that ended
 * before its last range did is in both. A pinned page is the exception, since fork copies it at once.
 */
function snapshotOf({ events, spans }: History, fork: Span): Interval {
  const pinned = spans.some((span) => span.op.startsWith('dma_') && overlap(span, fork));
  const last = events.findLastIndex(
    ({ event, thread }, i) => i < fork.to && event === 'end' && thread === fork.thread,
  );
  return { from: pinned ? fork.from : Math.max(fork.from, last), to: fork.to };
}
