import { upTo } from '../../lang/values';
import type { History, Span } from './history';

/** These name a file by the page at which it was first mapped. */
const FILE_OPS = ['truncate', 'file_write'];

interface Move {
  span: Span;
  page: number;
  target: number;
  /** The event from which mremap is known to hold the mmap lock: its first range. */
  at: number;
  origin: number;
}

/**
 * Follows the mappings that mremap moves. A mapping is named by its origin, the page at which it
 * started. Without a move, every page is its own origin.
 */
export class Mappings {
  private readonly moves: Move[] = [];

  constructor({ spans, events }: History) {
    const done = spans.filter(({ op, result }) => op.startsWith('mremap') && result === 0);
    for (const span of done.sort((a, b) => a.to - b.to)) {
      const start = events.findIndex(
        ({ event, thread }, i) => i > span.from && event === 'start' && thread === span.thread,
      );
      const at = start < 0 ? span.to : Math.min(start, span.to);
      for (let n = 0; n < span.count; n++) {
        const [page, target] = [span.page + n, span.target + n];
        this.moves.push({ span, page, target, at, origin: this.originAt(page, at) });
      }
    }
  }

  /** The mapping that an access to a page reaches: the latest to have been there. */
  originAt(page: number, index: number): number {
    return this.moves.findLast(({ target, at }) => target === page && at <= index)?.origin ?? page;
  }

  /** The move that has left a page a hole, if one has. */
  vacatedBy(page: number, index: number): Span | undefined {
    const latest = this.moves.findLast(
      (move) => move.at <= index && (move.page === page || move.target === page),
    );
    return latest?.page === page ? latest.span : undefined;
  }

  /**
   * Whether an operation acted on a mapping. Only one CPU runs at a time, and no move comes between an
   * operation's effect and its return. A system call on a page that has moved away does nothing.
   */
  actsOn({ op, page, count, to }: Span, origin: number): boolean {
    if (FILE_OPS.includes(op)) return page === origin;
    const accesses = op === 'read' || op === 'write';
    return upTo(count).some(
      (n) => (accesses || !this.vacatedBy(page + n, to)) && this.originAt(page + n, to) === origin,
    );
  }
}
