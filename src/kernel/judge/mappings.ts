import type { History, Span } from './history';

interface Move {
  span: Span;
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
    const done = spans.filter(({ op, result }) => op === 'mremap' && result === 0);
    for (const span of done.sort((a, b) => a.to - b.to)) {
      const start = events.findIndex(
        ({ event, thread }, i) => i > span.from && event === 'start' && thread === span.thread,
      );
      const at = start < 0 ? span.to : Math.min(start, span.to);
      this.moves.push({ span, at, origin: this.originAt(span.page, at) });
    }
  }

  /** The mapping that an access to a page reaches: the latest to have been there. */
  originAt(page: number, index: number): number {
    return (
      this.moves.findLast(({ span, at }) => span.target === page && at <= index)?.origin ?? page
    );
  }

  /** The move that has left a page a hole, if one has. */
  vacatedBy(page: number, index: number): Span | undefined {
    const latest = this.moves.findLast(
      ({ span, at }) => at <= index && (span.page === page || span.target === page),
    );
    return latest?.span.page === page ? latest.span : undefined;
  }

  /**
   * The mapping that an operation acted on. The guest has one CPU, so no move comes between an
   * operation's effect and its return. A system call on a page that has moved away does nothing.
   */
  actedOn({ op, page, to }: Span): number | undefined {
    const accesses = op === 'read' || op === 'write';
    return accesses || !this.vacatedBy(page, to) ? this.originAt(page, to) : undefined;
  }
}
