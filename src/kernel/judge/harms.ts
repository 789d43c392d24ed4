import { evaluate } from '../../lang/resolve/evaluate';
import type { Scenario } from '../../lang/resolve/scenario';
import type { History, Sighted, Span } from './history';
import { Mappings } from './mappings';

interface Interval {
  from: number;
  to: number;
}

interface Access extends Interval {
  page: number;
}

interface Write extends Interval {
  value: number;
  /** The operation whose stale entry it went through. */
  through?: string;
}

const overlap = (a: Interval, b: Interval): boolean => a.from <= b.to && b.from <= a.to;

/** The harms, judged from the values that accesses and the probe saw. */
export function harmsDone(history: History, scenario: Scenario): Sighted[] {
  const mappings = new Mappings(history);
  return [
    ...history.plan.pages.flatMap((_, origin) => new MappingHarms(history, mappings, origin).all()),
    ...forbiddenOutcome(history, scenario),
  ];
}

/**
 * The harms to one mapping, wherever it moves. A CPU's access happens somewhere between its call and
 * its return, and a device's at its event.
 */
class MappingHarms {
  private readonly spans: Span[];
  private readonly discards: Span[];
  private readonly writes: Write[];
  /** MADV_FREE: zeros that may show until a later write, and that need not. */
  private readonly lazyZeros: Write[];

  constructor(
    private readonly history: History,
    private readonly mappings: Mappings,
    private readonly origin: number,
  ) {
    this.spans = history.spans.filter((span) => !span.device && mappings.actedOn(span) === origin);
    this.lazyZeros = this.spans
      .filter(({ op }) => op === 'madvise_free')
      .map(({ from, to }) => ({ from, to, value: 0 }));
    this.discards = this.spans.filter(({ op }) => op === 'munmap' || op === 'madvise_dontneed');
    this.writes = [
      { from: -1, to: -1, value: history.plan.pages[origin].value },
      ...this.discards.map(({ from, to }) => ({ from, to, value: 0 })),
      ...this.spans.filter(({ op, result }) => op === 'write' && result === 0),
      ...history.events.flatMap((event, index) =>
        event.event === 'access' && this.isAt(event.page, index) && event.write && !event.freed
          ? [
              {
                from: index,
                to: index,
                value: event.value,
                through: event.stale ? history.leftStaleBy(event.page, index) : undefined,
              },
            ]
          : [],
      ),
    ];
  }

  all(): Sighted[] {
    const { events, trace, names } = this.history;
    const found = events.flatMap((_, index) => this.deviceAccess(index) ?? []);
    for (const span of this.spans) {
      if ((span.op === 'read' || span.op === 'write') && span.result >= 0)
        found.push(...this.revoked(span, span.op === 'write', span.op));
    }
    // Whatever the pte leads to is what any CPU would read. One loss shows at every later event.
    const views = [
      ...events.flatMap(({ pages }, index) =>
        pages.flatMap(({ frame, data }, page) =>
          frame !== 0 && this.isAt(page, index)
            ? [{ page, from: index, to: index, value: data }]
            : [],
        ),
      ),
      ...this.spans.flatMap(({ op, page, from, to, result }) =>
        op === 'read' && result >= 0 ? [{ page, from, to, value: result }] : [],
      ),
      ...trace.final.flatMap((value, page) =>
        value >= 0 && this.isAt(page, events.length)
          ? [{ page, from: events.length, to: events.length, value }]
          : [],
      ),
    ];
    for (const view of views) {
      const missed = this.missed(view, view.value);
      if (!missed) continue;
      const index = Math.min(view.to, events.length - 1);
      const through = missed.through
        ? `; it went through a TLB entry that ${missed.through} had left stale`
        : '';
      const summary = `${names.pages[view.page]} holds ${view.value}, so the completed write of ${missed.value} is lost${through}.`;
      return [
        ...found,
        { kind: 'lost-write', sites: [missed.through ?? this.history.opAt(index)], index, summary },
      ];
    }
    return found;
  }

  private isAt(page: number, index: number): boolean {
    return this.mappings.originAt(page, index) === this.origin;
  }

  private deviceAccess(index: number): Sighted | undefined {
    const { history } = this;
    const event = history.events[index];
    if (event.event !== 'access' || !this.isAt(event.page, index) || !(event.stale || event.freed))
      return undefined;
    const { page } = event;
    const cause = history.leftStaleBy(page, index);
    const did = `${history.names.threads[event.thread]} ${event.write ? 'wrote' : 'read'} ${history.names.pages[page]} through a TLB entry that ${cause} had left stale`;
    if (event.freed)
      return {
        kind: 'use-after-free',
        sites: [cause],
        index,
        summary: `${did}, but its page had been freed.`,
      };
    const at = { page, from: index, to: index };
    const [revoked] = this.revoked(at, event.write, cause, history.cachedSince(page, index));
    const missed = event.write ? undefined : this.missed(at, event.value);
    if (revoked || !missed) return revoked;
    return {
      kind: 'stale-read',
      sites: [cause],
      index,
      summary: `${did} and got ${event.value}, but the latest completed write was ${missed.value}.`,
    };
  }

  /** The write that a read must have seen and did not. Whatever overlaps a discard may go either way. */
  private missed(read: Interval, value: number): Write | undefined {
    const isLoose = (interval: Interval): boolean =>
      this.discards.some((discard) => overlap(discard, interval) && discard.from !== interval.from);
    if (isLoose(read) || this.discards.some(({ from }) => from === read.from)) return undefined;
    const before = this.writes.filter((write) => write.to < read.from && !isLoose(write));
    const fits = (write: Write): boolean =>
      write.value === value &&
      write.from <= read.to &&
      !before.some((later) => later.from > write.to);
    return [...this.writes, ...this.lazyZeros].some(fits)
      ? undefined
      : before.reduce((a, b) => (b.to > a.to ? b : a));
  }

  /** @param cachedSince For an access through a stale entry: since when the TLB has held it. */
  private revoked(
    access: Access,
    write: boolean,
    cause: string,
    cachedSince = Infinity,
  ): Sighted[] {
    const regranted = (span: Span): boolean =>
      this.spans.some(
        ({ op, from, to }) => op === 'mprotect_write' && to > span.from && from < access.to,
      );
    const vacated = this.mappings.vacatedBy(access.page, access.to);
    // An entry must not outlive these, whichever mapping has come to its page since.
    const outlived = ({ op, page, from, result }: Span): boolean =>
      page === access.page &&
      cachedSince <= from &&
      (op === 'munmap' || op === 'madvise_dontneed' || (op === 'mremap' && result === 0));
    const withdrawal = [
      ...this.spans.filter(
        (span) =>
          span.op === 'munmap' || (span.op === 'mprotect_read' && write && !regranted(span)),
      ),
      ...this.history.spans.filter((span) => span === vacated || outlived(span)),
    ].find((span) => span.to < access.from);
    if (!withdrawal) return [];
    return [
      {
        kind: 'revoked-access',
        sites: [cause],
        index: access.to,
        summary: `A ${write ? 'write to' : 'read of'} ${this.history.names.pages[access.page]} succeeded after ${withdrawal.op} had returned.`,
      },
    ];
  }
}

function forbiddenOutcome(
  { spans, events }: History,
  { threads, forbid, name }: Scenario,
): Sighted[] {
  const values = new Map(
    threads.flatMap(({ calls }, thread) => {
      const own = spans.filter((span) => span.thread === thread);
      return calls.flatMap(({ result }, i) => (result ? [[result, own[i].result] as const] : []));
    }),
  );
  const broken = forbid.find(({ condition }) =>
    evaluate(condition, (variable) => values.get(variable.name)!),
  );
  if (!broken) return [];
  const shown = [...values].map(([variable, value]) => `${variable} = ${value}`).join(', ');
  return [
    {
      kind: 'forbidden-outcome',
      sites: [name],
      index: events.length - 1,
      summary: `The run ended with ${shown}, so (${broken.text}) holds.`,
    },
  ];
}
