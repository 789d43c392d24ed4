import { evaluate } from '../lang/evaluate';
import type { Scenario } from '../lang/scenario';
import type { History, Sighted, Span } from './history';

interface Interval {
  from: number;
  to: number;
}

interface Write extends Interval {
  value: number;
  /** The operation whose stale entry it went through. */
  through?: string;
}

const overlap = (a: Interval, b: Interval): boolean => a.from <= b.to && b.from <= a.to;

/** The harms, judged from the values that accesses and the probe saw. */
export function harmsDone(history: History, scenario: Scenario): Sighted[] {
  return [
    ...history.plan.pages.flatMap((_, page) => new PageHarms(history, page).all()),
    ...forbiddenOutcome(history, scenario),
  ];
}

/** A CPU's access happens somewhere between its call and its return, and a device's at its event. */
class PageHarms {
  private readonly name: string;
  private readonly spans: Span[];
  private readonly discards: Span[];
  private readonly writes: Write[];

  constructor(
    private readonly history: History,
    private readonly page: number,
  ) {
    this.name = history.names.pages[page];
    this.spans = history.spans.filter((span) => span.page === page && !span.device);
    this.discards = this.spans.filter(({ op }) => op === 'munmap' || op === 'madvise_dontneed');
    this.writes = [
      { from: -1, to: -1, value: history.plan.pages[page].value },
      ...this.discards.map(({ from, to }) => ({ from, to, value: 0 })),
      ...this.spans.filter(({ op, result }) => op === 'write' && result === 0),
      ...history.events.flatMap((event, index) =>
        event.event === 'access' && event.page === page && event.write && !event.freed
          ? [
              {
                from: index,
                to: index,
                value: event.value,
                through: event.stale ? history.leftStaleBy(page, index) : undefined,
              },
            ]
          : [],
      ),
    ];
  }

  all(): Sighted[] {
    const { events, trace } = this.history;
    const found = events.flatMap((_, index) => this.deviceAccess(index) ?? []);
    for (const span of this.spans) {
      if ((span.op === 'read' || span.op === 'write') && span.result >= 0)
        found.push(...this.revoked(span, span.op === 'write', span.op));
    }
    // Whatever the pte leads to is what any CPU would read. One loss shows at every later event.
    const views = [
      ...events.flatMap(({ pages }, index) =>
        pages[this.page].frame === 0
          ? []
          : [{ from: index, to: index, value: pages[this.page].data }],
      ),
      ...this.spans.flatMap(({ op, from, to, result }) =>
        op === 'read' && result >= 0 ? [{ from, to, value: result }] : [],
      ),
      ...(trace.final[this.page] < 0
        ? []
        : [{ from: events.length, to: events.length, value: trace.final[this.page] }]),
    ];
    for (const view of views) {
      const missed = this.missed(view, view.value);
      if (!missed) continue;
      const index = Math.min(view.to, events.length - 1);
      const through = missed.through
        ? `; it went through a TLB entry that ${missed.through} had left stale`
        : '';
      const summary = `${this.name} holds ${view.value}, so the completed write of ${missed.value} is lost${through}.`;
      return [
        ...found,
        { kind: 'lost-write', sites: [missed.through ?? this.history.opAt(index)], index, summary },
      ];
    }
    return found;
  }

  private deviceAccess(index: number): Sighted | undefined {
    const { history, page } = this;
    const event = history.events[index];
    if (event.event !== 'access' || event.page !== page || !(event.stale || event.freed))
      return undefined;
    const cause = history.leftStaleBy(page, index);
    const did = `${history.names.threads[event.thread]} ${event.write ? 'wrote' : 'read'} ${this.name} through a TLB entry that ${cause} had left stale`;
    if (event.freed)
      return {
        kind: 'use-after-free',
        sites: [cause],
        index,
        summary: `${did}, but its page had been freed.`,
      };
    const at = { from: index, to: index };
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
    return this.writes.some(fits) ? undefined : before.reduce((a, b) => (b.to > a.to ? b : a));
  }

  /** @param cachedSince For an access through a stale entry: since when the TLB has held it. */
  private revoked(
    access: Interval,
    write: boolean,
    cause: string,
    cachedSince = Infinity,
  ): Sighted[] {
    const regranted = (span: Span): boolean =>
      this.spans.some(
        ({ op, from, to }) => op === 'mprotect_write' && to > span.from && from < access.to,
      );
    const withdrawal = this.spans.find(
      (span) =>
        span.to < access.from &&
        (span.op === 'munmap' ||
          (span.op === 'madvise_dontneed' && cachedSince <= span.from) ||
          (span.op === 'mprotect_read' && write && !regranted(span))),
    );
    if (!withdrawal) return [];
    return [
      {
        kind: 'revoked-access',
        sites: [cause],
        index: access.to,
        summary: `A ${write ? 'write to' : 'read of'} ${this.name} succeeded after ${withdrawal.op} had returned.`,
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
