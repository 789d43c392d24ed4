import { FILE_STATES, SHARED_FILE_STATES, type GuestEvent } from '../protocol';
import type { History, Span } from './history';
import type { Mappings } from './mappings';

export interface Interval {
  from: number;
  to: number;
}

/** What an access went through, and the operation that had made that stale. */
export interface StaleWay {
  what: 'a TLB entry' | 'a pin';
  op: string;
}

export interface Write extends Interval {
  value: number;
  through?: StaleWay;
  /** It may or may not have taken effect. */
  loose?: boolean;
}

type AccessEvent = Extract<GuestEvent, { stale: boolean }>;

const ZERO_PAGE = 1;

export const overlap = (a: Interval, b: Interval): boolean => a.from <= b.to && b.from <= a.to;

/** The write that a read must have seen and did not, if its value is that of none that it could have seen. */
export function missedAmong(writes: Write[], read: Interval, value: number): Write | undefined {
  const before = writes.filter((write) => write.to < read.from && !write.loose);
  const fits = (write: Write): boolean =>
    write.value === value &&
    write.from <= read.to &&
    !before.some((later) => later.from > write.to);
  return writes.some(fits) ? undefined : before.reduce((a, b) => (b.to > a.to ? b : a));
}

/** What one mapping may hold at each time, wherever it moves. */
export class Contents {
  /** The operations on it, but for those of the software TLB. */
  readonly spans: Span[];
  readonly isFile: boolean;
  readonly isShared: boolean;
  /** While one of these is under way, an access may go to the old contents or to none. */
  private readonly cuts: Span[];
  private readonly writes: Write[];

  constructor(
    private readonly history: History,
    private readonly mappings: Mappings,
    readonly origin: number,
  ) {
    const { plan, events } = history;
    const { state, value } = plan.pages[origin];
    this.isFile = FILE_STATES.includes(state);
    this.isShared = state === 'shared_hugetlb' || SHARED_FILE_STATES.includes(state);
    this.spans = history.spans.filter(
      (span) => (!span.device || plan.kvm) && mappings.actsOn(span, origin),
    );
    const called = (...ops: string[]): Span[] => this.spans.filter(({ op }) => ops.includes(op));
    const discards = this.isShared ? [] : called('munmap', 'madvise_dontneed');
    this.cuts = [...discards, ...called('munmap'), ...(this.isFile ? called('truncate') : [])];
    const stores: Write[] = [
      ...called('write')
        .filter(({ result }) => result === 0)
        .map((span) => ({ ...span, through: this.staleWayOf(span) })),
      ...(this.isShared ? called('child_write') : []).filter(({ result }) => result === 0),
      ...(this.isShared && this.isFile ? called('file_write') : []).map((span) => ({
        ...span,
        loose: called('truncate').some(({ from }) => from < span.to),
      })),
      ...events.flatMap((event, index) =>
        'stale' in event && event.write && !event.freed && this.isAt(event.page, index)
          ? {
              from: index,
              to: index,
              value: event.value,
              through: event.stale ? this.staleWay(event, index) : undefined,
              loose: event.event === 'pinned' && this.mayLoseTouch(event, index),
            }
          : [],
      ),
    ];
    this.writes = [
      { from: -1, to: -1, value },
      ...discards.map((span) => ({ ...span, value: 0, loose: this.isCut(span) })),
      ...stores.map((write) => ({ ...write, loose: write.loose || this.isCut(write) })),
      // MADV_FREE gives zeros that may show until a later write, and that need not.
      ...(this.isFile ? [] : called('madvise_free')).map((span) => ({
        ...span,
        value: 0,
        loose: true,
      })),
    ];
  }

  isAt(page: number, index: number): boolean {
    return this.mappings.originAt(page, index) === this.origin;
  }

  /** The write that a read must have seen and did not. */
  missed(read: Interval, value: number): Write | undefined {
    return this.cuts.some((cut) => overlap(cut, read))
      ? undefined
      : missedAmong(this.writes, read, value);
  }

  staleWay({ event, page }: AccessEvent, index: number): StaleWay {
    return event === 'pinned'
      ? { what: 'a pin', op: this.history.lastTaker(page, index) }
      : { what: 'a TLB entry', op: this.history.leftStaleBy(page, index) };
  }

  /**
   * Whether a pin may rightly have lost touch with its address by the time of its access. A short pin of the
   * zero page, or of a file's page in a private mapping, is allowed to miss a later write.
   */
  mayLoseTouch({ thread, frame, write }: AccessEvent, index: number): boolean {
    const { spans } = this.history;
    const { from } = spans.findLast((span) => span.thread === thread && span.from < index)!;
    const moves = spans.filter(({ op }) => op.startsWith('mremap'));
    return (
      [...this.cuts, ...moves].some((span) => overlap(span, { from, to: index })) ||
      (!write && (frame === ZERO_PAGE || (this.isFile && !this.isShared)))
    );
  }

  private isCut(interval: Interval): boolean {
    return this.cuts.some((cut) => overlap(cut, interval) && cut.from !== interval.from);
  }

  /** A write that ends with a pte that does not show it has gone through an older one. */
  private staleWayOf({ page, to, value }: Span): StaleWay | undefined {
    const { writable, data } = this.history.events[to].pages[page];
    if (writable && data === value) return undefined;
    return { what: 'a TLB entry', op: this.history.lastTaker(page, to) };
  }
}
