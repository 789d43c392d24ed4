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
      event.pages[page].cached !== cached ||
      (event.event === 'notify' && (event.range & (1 << page)) !== 0);
    return this.events.slice(0, index).findLastIndex(dropped) + 1;
  }

  /** The operation that first changed a page's pte under the entry that the software TLB holds. */
  leftStaleBy(page: number, index: number): string {
    const since = this.cachedSince(page, index);
    const first = this.events[since].pages[page];
    for (let i = since; i <= index; i++) {
      const { frame, writable, cached } = this.events[i].pages[page];
      if (frame !== cached || (first.writable && !writable)) return this.opAt(i);
    }
    return this.opAt(index);
  }
}
