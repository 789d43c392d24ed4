/** What count.awk is told of a race. It puts each round in the same words as `outcomeOf`. */
import type { GuestTrace } from '../protocol';

export interface Labels {
  threads: string[];
  calls: string[][];
  pages: string[];
}

/** All that the threads and the last looks saw, whatever the order. */
export function outcomeOf({ events, final, disk }: GuestTrace, labels: Labels): string {
  const threads = labels.threads.map((name, id) => {
    const values = events.flatMap((it) =>
      it.event === 'return' && it.thread === id ? it.value : [],
    );
    return `${name}:${values.map((value, i) => ` ${labels.calls[id][i]} = ${value};`).join('')} `;
  });
  const looks = (values: number[], where: string): string =>
    values.map((value, i) => (value < 0 ? '' : ` ${labels.pages[i]}${where} = ${value};`)).join('');
  const freed = events.some(
    ({ event, pages }) => event === 'dangling' || pages.some((page) => page.freed),
  );
  return `${threads.join('')}at the end:${looks(final, '')}${looks(disk, ' on disk')}${freed ? ' a freed page or table is still in use;' : ''}`;
}

export function expectedText(trace: GuestTrace, labels: Labels): string {
  const order = trace.events.flatMap(({ event, thread }) =>
    event === 'call' || event === 'return' ? `${event[0]}${thread}` : [],
  );
  return [
    ...labels.threads.map((name, id) => `thread ${id} ${name}`),
    ...labels.calls.flatMap((calls, id) => calls.map((call, i) => `call ${id} ${i} ${call}`)),
    ...labels.pages.map((name, page) => `page ${page} ${name}`),
    `outcome ${outcomeOf(trace, labels)}`,
    `order ${order.join(' ')}`,
    '',
  ].join('\n');
}
