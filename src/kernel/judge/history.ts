import type { Kind } from '../../lang/kinds';
import type { GuestCall, GuestEvent, GuestTrace, Plan } from '../protocol';

/** An operation of a trace, between two of its events. */
export interface Span extends GuestCall {
  thread: number;
  device: boolean;
  from: number;
  to: number;
  result: number;
}

/** A finding in a kernel's trace. Its sites are operations, since the probe sees no function names. */
export interface Sighted {
  kind: Kind;
  sites: string[];
  /** The event at which it shows. */
  index: number;
  summary: string;
}

/** Whether an event is a notification that covers a page. One for half of a huge entry covers all of it. */
export const tells = (event: GuestEvent, page: number, huge = event.pages[page].huge): boolean =>
  event.event === 'notify' && (event.range & (huge ? 3 << (page & ~1) : 1 << page)) !== 0;

/** These need not touch a page table to do their part. */
const PASSIVE = /^(read|write|signal|wait|file_write|child_.*|dma_.*)$/;

/** A trace, with what both families of oracles look up in it. */
export class History {
  readonly events: GuestEvent[];
  readonly spans: Span[] = [];

  constructor(
    readonly plan: Plan,
    readonly trace: GuestTrace,
    readonly names: { pages: string[]; threads: string[] },
  ) {
    this.events = trace.events;
    const open = new Map<number, Span>();
    const calls = plan.threads.map((thread) => [...thread.calls]);
    this.events.forEach((event, index) => {
      const { thread } = event;
      if (event.event === 'call') {
        open.set(thread, {
          ...calls[thread].shift()!,
          thread,
          device: plan.threads[thread].device,
          from: index,
          to: Infinity,
          result: -1,
        });
        this.spans.push(open.get(thread)!);
      } else if (event.event === 'return')
        Object.assign(open.get(thread)!, { to: index, result: event.value });
    });
  }

  /** The pages' states, and the operations that had something to do. */
  inPlay(): string[] {
    const changes = ({ thread, from, to }: Span): boolean =>
      this.events
        .slice(from, to)
        .some((it) => it.thread === thread && (it.event === 'start' || it.event === 'notify'));
    return [
      ...this.plan.pages.map(({ state }) => state),
      ...this.spans.flatMap((span) =>
        !span.device && (PASSIVE.test(span.op) ? span.result >= 0 : changes(span)) ? span.op : [],
      ),
    ];
  }

  /** The operation that an event belongs to. */
  opAt(index: number): string {
    const { thread } = this.events[index];
    return (
      this.spans.find((span) => span.thread === thread && span.from <= index && index <= span.to)
        ?.op ?? 'another task'
    );
  }

  /** The first event since which the software TLB has held its entry for a page. */
  cachedSince(page: number, index: number): number {
    const { cached } = this.events[index].pages[page];
    const dropped = (event: GuestEvent): boolean =>
      event.pages[page].cached !== cached || tells(event, page);
    return this.events.slice(0, index).findLastIndex(dropped) + 1;
  }

  /** The operation that last took a page or a right from a pte, before an event. */
  lastTaker(page: number, index: number): string {
    for (let i = Math.min(index, this.events.length - 1); i > 0; i--) {
      const [before, after] = [this.events[i - 1].pages[page], this.events[i].pages[page]];
      if (
        before.frame !== 0 &&
        (before.frame !== after.frame || (before.writable && !after.writable))
      )
        return this.opAt(i);
    }
    return this.opAt(Math.min(index, this.events.length - 1));
  }

  /** The operation that first changed a page's pte under the entry that the software TLB holds. */
  leftStaleBy(page: number, index: number): string {
    if (this.events[index].pages[page].cached === 0) {
      const freedAt = this.events.findIndex(({ pages }) => pages[page].freed === 'table');
      return this.opAt(freedAt < 0 ? index : freedAt);
    }
    const since = this.cachedSince(page, index);
    const first = this.events[since].pages[page];
    for (let i = since; i <= index; i++) {
      const { frame, writable, cached } = this.events[i].pages[page];
      if (frame !== cached || (first.writable && !writable)) return this.opAt(i);
    }
    return this.opAt(index);
  }
}
