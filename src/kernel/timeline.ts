import type { Stop } from '../corpus/turns';
import type { Program } from '../lang/program';
import { formatCall, type Scenario } from '../lang/resolve/scenario';
import { Bits, pageOf } from '../lang/values';
import { holderBit, Stale } from '../machine/tlbs';
import { mappings, staleEntries } from '../report/effects';
import { Names } from '../report/names';
import { viewOf } from '../report/state';
import type { Row, Timeline } from '../report/timeline';
import type { Snapshot } from '../search/trace';
import { tells } from './judge/history';
import type { GuestEvent } from './protocol';

export const PLACES: Record<Stop, string> = {
  start: 'at range_start',
  end: 'at range_end',
  return: 'after its return',
  flush: "before the CPUs' flush",
  notify: 'before its notification',
  lock: 'before it takes a ptl',
  entry: 'just after it has read an entry',
  taken: 'once it has its page',
  table: 'after huge_pte_offset()',
  fault: 'before handle_mm_fault()',
  unlocked: 'after it has unlocked the page',
};

/** Draws a kernel's events, up to the one at `last`, as the model's runs are drawn. */
export function kernelTimeline(
  program: Program,
  scenario: Scenario,
  events: GuestEvent[],
  last: number,
  summary: string,
): Timeline {
  const names = new Names(program, scenario);
  // Frames are numbered as they appear, after the zero page.
  const frames = [1];
  const pageFor = (frame: number): number =>
    pageOf(Math.min(31, frames.includes(frame) ? frames.indexOf(frame) : frames.push(frame) - 1));
  const contents: Snapshot['frames'] = [{ refs: 1, data: [0, 0] }];
  const snapshot = (event: GuestEvent): Snapshot => {
    const ptes = event.pages.map(({ frame, writable }) =>
      frame === 0 ? 0 : pageFor(frame) | Bits.Present | (writable ? Bits.Write : 0),
    );
    for (const { frame, data } of event.pages)
      if (frame !== 0) contents[frames.indexOf(frame)] = { refs: 1, data: [data, 0] };
    const stale = event.pages.map(({ frame, cached, freed }, page) => {
      return cached === 0 || cached === frame || tells(event, page)
        ? []
        : [pageFor(cached) | holderBit(0) | (freed === 'page' ? Stale.Freed : 0)];
    });
    const holds = event.thread >= 0 && event.pages.some(({ ptl }) => ptl);
    return {
      ptes,
      stale,
      frames: Array.from(contents, (frame) => frame ?? { refs: 0, data: [0, 0] }),
      ptlHolders: holds ? 1 << event.thread : 0,
    };
  };

  let before =
    events.length > 0 ? snapshot(events[0]) : { ptes: [], stale: [], frames: [], ptlHolders: 0 };
  const first = { start: mappings(before, names), before: viewOf(before, names) };
  const calls = scenario.threads.map(() => 0);
  const several = events.some((event) => event.event === 'call' && event.cpu > 0);
  const rows = events.slice(0, last + 1).flatMap((event, index): Row[] => {
    const after = snapshot(event);
    const effects = after.ptes.flatMap((pte, addr) => {
      const data = pte === 0 ? '' : `, holding ${event.pages[addr].data}`;
      const changed =
        pte !== before.ptes[addr] ||
        (pte !== 0 && event.pages[addr].data !== events[Math.max(0, index - 1)].pages[addr].data);
      return changed ? [`${names.address(addr)} → ${names.pte(pte)}${data}`] : [];
    });
    before = after;
    const row = (role: Row['role'], text: string, more: string[] = []): Row[] => [
      {
        thread: event.thread < 0 ? scenario.threads.length : event.thread,
        role,
        text,
        effects: [...effects, ...more],
        fault: index === last,
        after: viewOf(after, names),
      },
    ];
    switch (event.event) {
      case 'begin':
        return [];
      case 'resume':
        return row('statement', 'goes on');
      case 'call': {
        const thread = scenario.threads[event.thread];
        const call = formatCall(program, scenario, thread, thread.calls[calls[event.thread]++]);
        const shown = several && thread.device === undefined;
        return row('call', call, shown ? [`on the guest's CPU ${event.cpu}`] : []);
      }
      case 'return': {
        const { op, args } = scenario.threads[event.thread].calls[calls[event.thread] - 1];
        const pte = event.pages[args[0]];
        // No event came between the call and its return, and the entry is still not one that allows it.
        const isStale =
          (op === 'read' || op === 'write') &&
          event.value >= 0 &&
          events[index - 1].event === 'call' &&
          (pte.frame === 0 || (op === 'write' && !pte.writable));
        return row(
          'statement',
          `returns ${event.value}`,
          isStale ? ['through a stale TLB entry'] : [],
        );
      }
      case 'hold':
        return row(
          'pause',
          `is held ${PLACES[event.at]}`,
          staleEntries(after, names).map((text) => text.replace(/ ro$/, '')),
        );
      case 'contend':
        return row('pause', `needs a spinlock, so ${names.threads[event.holder]} goes on`);
      case 'dangling':
        return row('statement', 'goes on with its pointer into a freed table');
      case 'access':
      case 'pinned': {
        const way =
          event.event === 'pinned'
            ? ' through its pin'
            : event.stale
              ? ' through a stale TLB entry'
              : '';
        return row('statement', `${event.write ? 'writes' : 'reads'} ${event.value}${way}`);
      }
      default: {
        const pages = scenario.pages
          .filter((_, page) => event.range & (1 << page))
          .map(({ name }) => name);
        return row(
          'statement',
          `${event.event === 'notify' ? 'notifies' : `range_${event.event}`} ${pages.join(', ')}`,
        );
      }
    }
  });
  const foreign = rows.some(({ thread }) => thread === scenario.threads.length);
  return { lanes: [...names.threads, ...(foreign ? ['other'] : [])], ...first, rows, summary };
}
