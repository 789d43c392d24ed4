import { evaluate } from '../../lang/resolve/evaluate';
import type { Scenario } from '../../lang/resolve/scenario';
import { childHarms } from './children';
import { Contents, type Interval, type Write } from './contents';
import type { History, Sighted, Span } from './history';
import { Mappings } from './mappings';

interface Access extends Interval {
  page: number;
}

/** The harms, judged from the values that accesses and the probe saw. */
export function harmsDone(history: History, scenario: Scenario): Sighted[] {
  const mappings = new Mappings(history);
  const contents = history.plan.pages.map((_, origin) => new Contents(history, mappings, origin));
  return [
    ...contents.flatMap((its) => new MappingHarms(history, mappings, its).all()),
    ...childHarms(history, mappings, contents),
    ...danglingTables(history),
    ...forbiddenOutcome(history, scenario),
  ];
}

/**
 * The harms to one mapping, wherever it moves. An access by a CPU or by KVM's guest happens somewhere
 * between its call and its return, and one by the software TLB or through a pin at its event.
 */
class MappingHarms {
  constructor(
    private readonly history: History,
    private readonly mappings: Mappings,
    private readonly contents: Contents,
  ) {}

  all(): Sighted[] {
    const found = this.history.events.flatMap((_, index) => this.accessAt(index) ?? []);
    const accesses = this.contents.spans.filter(
      ({ op, result }) => (op === 'read' || op === 'write') && result >= 0,
    );
    for (const span of accesses)
      found.push(...this.revoked(span, span.op === 'write', span.op, this.unmappedSince(span)));
    // One loss shows at every later look, so only the first is told.
    const looks = [...this.views(), ...accesses.filter(({ op }) => op === 'read').map(readOf)];
    for (const look of looks.sort((a, b) => a.to - b.to)) {
      const missed = this.contents.missed(look, look.value);
      if (missed) return [...found, this.loss(look, missed)];
    }
    return [...found, ...this.lossOnDisk()];
  }

  /** For an access that went through with no entry and no event, and so with no fault: since when there was none. */
  private unmappedSince({ page, from, to }: Span): number | undefined {
    const since =
      this.history.events.findLastIndex(({ pages }, i) => i <= to && pages[page].frame !== 0) + 1;
    return to === from + 1 && since <= from ? since : undefined;
  }

  /** Whatever the pte leads to is what any CPU would read. */
  private views(): Look[] {
    const { events, trace } = this.history;
    const view = (page: number, index: number, value: number): Look[] =>
      value >= 0 && this.contents.isAt(page, index)
        ? [{ page, from: index, to: index, value }]
        : [];
    return [
      ...events.flatMap(({ pages }, index) =>
        pages.flatMap(({ frame, data }, page) => (frame === 0 ? [] : view(page, index, data))),
      ),
      ...trace.final.flatMap((value, page) => view(page, events.length, value)),
    ];
  }

  private loss({ page, to, value, reader }: Look, missed: Write): Sighted {
    const { history } = this;
    const index = Math.min(to, history.events.length - 1);
    const name = history.names.pages[page];
    // Had the pte led to that value, a view would have shown it first.
    if (reader !== undefined) {
      const cause = history.lastTaker(page, index);
      const summary = `${history.names.threads[reader]} read ${name} through a TLB entry that ${cause} had left stale and got ${value}, but the latest completed write was ${missed.value}.`;
      return { kind: 'stale-read', sites: [cause], index, summary };
    }
    return this.lostWrite(`${name} holds ${value}`, missed, index);
  }

  private lostWrite(evidence: string, { value, through }: Write, index: number): Sighted {
    const how = through
      ? `; it went through ${through.what} that ${through.op} had left stale`
      : '';
    return {
      kind: 'lost-write',
      sites: [through?.op ?? this.history.opAt(index)],
      index,
      summary: `${evidence}, so the completed write of ${value} is lost${how}.`,
    };
  }

  private lossOnDisk(): Sighted[] {
    const { events, trace, names } = this.history;
    const { origin } = this.contents;
    const [value, end] = [trace.disk[origin] ?? -1, events.length];
    const missed = value >= 0 && this.contents.missed({ from: end, to: end }, value);
    const evidence = `After a sync, the disk holds ${value} for ${names.pages[origin]}`;
    return missed ? [this.lostWrite(evidence, missed, end - 1)] : [];
  }

  private accessAt(index: number): Sighted | undefined {
    const { history, contents } = this;
    const event = history.events[index];
    if (!('stale' in event) || !contents.isAt(event.page, index) || !(event.stale || event.freed))
      return undefined;
    const { page } = event;
    const { op: cause, what } = contents.staleWay(event, index);
    const did = `${history.names.threads[event.thread]} ${event.write ? 'wrote' : 'read'} ${history.names.pages[page]} through ${what} that ${cause} had left stale`;
    if (event.freed) {
      const summary = `${did}, but its ${event.frame === 0 ? 'table' : 'page'} had been freed.`;
      return { kind: 'use-after-free', sites: [cause], index, summary };
    }
    const at = { page, from: index, to: index };
    const pinned = event.event === 'pinned';
    if (pinned && contents.mayLoseTouch(event, index)) return undefined;
    const [revoked] = pinned
      ? []
      : this.revoked(at, event.write, cause, history.cachedSince(page, index));
    const missed = event.write ? undefined : contents.missed(at, event.value);
    if (revoked || !missed) return revoked;
    return {
      kind: 'stale-read',
      sites: [cause],
      index,
      summary: `${did} and got ${event.value}, but the latest completed write was ${missed.value}.`,
    };
  }

  /** @param cachedSince For an access through a stale entry: since when the TLB has held it. */
  private revoked(
    access: Access,
    write: boolean,
    cause: string,
    cachedSince = Infinity,
  ): Sighted[] {
    const { spans, isShared, isFile } = this.contents;
    const regranted = (span: Span): boolean =>
      spans.some(
        ({ op, from, to }) => op === 'mprotect_write' && to > span.from && from < access.to,
      );
    // mprotect stops at a hole, and the first page of its range may be one.
    const protects = (span: Span): boolean =>
      span.op === 'mprotect_read' &&
      write &&
      !regranted(span) &&
      (span.page === access.page || this.history.events[span.to].pages[span.page].frame !== 0);
    const vacated = this.mappings.vacatedBy(access.page, access.to);
    // MADV_DONTNEED does nothing to a VMA that munmap has detached.
    const isUnmapping = (index: number): boolean =>
      spans.some(({ op, from }) => op === 'munmap' && from < index);
    // An entry must not outlive these, whichever mapping has come to its page since.
    const outlived = ({ op, page, count, from, to, result }: Span): boolean =>
      page <= access.page &&
      access.page < page + count &&
      cachedSince <= from &&
      (op === 'munmap' ||
        (op === 'madvise_dontneed' && !isShared && !isUnmapping(to)) ||
        (op.startsWith('mremap') && result === 0));
    const withdrawal = [
      ...spans.filter(
        (span) => span.op === 'munmap' || (span.op === 'truncate' && isFile) || protects(span),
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

/** A value that was seen at a page, by a thread or in the pte's frame. */
interface Look extends Access {
  value: number;
  reader?: number;
}

const readOf = ({ page, from, to, result, thread }: Span): Look => ({
  page,
  from,
  to,
  value: result,
  reader: thread,
});

function danglingTables(history: History): Sighted[] {
  return history.events.flatMap((event, index) => {
    if (event.event !== 'dangling') return [];
    const cause = history.opAt(index);
    const summary = `In ${cause}, the kernel goes on to read the entry of ${history.names.pages[event.page]} from a table that has been freed.`;
    return { kind: 'use-after-free', sites: [cause], index, summary };
  });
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
