// The text of a device that calls a driver's callbacks.
import { invalidates, type Notifier } from './notifiers';

/** How to take and release a lock of the driver's. */
export type Locking = [lock: string, unlock: string];

const TLB_CALLBACKS = ['arch_invalidate_secondary_tlbs', 'invalidate_range'];
/** The fields of a table that the models call. */
export const CALLED = [
  'invalidate',
  'invalidate_range_start',
  'invalidate_range_end',
  'release',
  ...TLB_CALLBACKS,
];

const sharesTable = ({ callbacks }: Notifier): boolean =>
  TLB_CALLBACKS.some((field) => callbacks.has(field));

/** A driver that only wants to hear of the exit is neither sort of device. */
export const isMirror = (notifier: Notifier): boolean =>
  invalidates(notifier) && !sharesTable(notifier);

function callbacksOf(notifier: Notifier): string[] {
  const { callbacks, isInterval, path } = notifier;
  const call = (field: string, make: (name: string) => string): string[] =>
    callbacks.has(field) ? [make(callbacks.get(field)!)] : [];
  const callback = (head: string, body: string[]): string[] =>
    body.length > 0 ? [`callback ${head} { ${body.join(' ')} }`] : [];
  const range = (field: string, body: string[]): string[] => callback(`${field}(start, end)`, body);
  if (isInterval)
    return [
      ...range(
        'invalidate_range_start',
        call('invalidate', (it) => `return interval_start(&${path}, ${it}, start, end);`),
      ),
      ...range('invalidate_range_end', ['interval_end();']),
      ...callback(
        'release()',
        call('invalidate', (it) => `interval_release(&${path}, ${it});`),
      ),
    ];
  const notify = (name: string): string => `notify_range(&${path}, ${name}, start, end);`;
  const standIn = (statement: string): string[] => (isMirror(notifier) ? [statement] : []);
  return [
    ...range('invalidate_range_start', [
      ...standIn('count_range(1);'),
      ...call('invalidate_range_start', (it) => `return ${notify(it)}`),
    ]),
    ...range('invalidate_range_end', [
      ...call('invalidate_range_end', notify),
      ...standIn('count_range(-1);'),
    ]),
    ...TLB_CALLBACKS.flatMap((field) =>
      range(
        field,
        call(field, (it) => `notify_tlbs(&${path}, ${it}, start, end);`),
      ),
    ),
    ...(callbacks.has('release')
      ? callback('release()', [`notify_release(&${path}, ${callbacks.get('release')});`])
      : [
          '// The driver has no release, so it hears of nothing once the mm exits. This supposes that the device has stopped by then.',
          ...callback('release()', [
            isMirror(notifier)
              ? 'device_unmap(0, NR_PAGES);'
              : `device_detach(&${path}); device_flush(0, NR_PAGES);`,
          ]),
        ]),
  ];
}

const fault = (sequence: string, isCurrent: string, [lock, unlock]: Locking): string => `\
path device_fault(addr, write) {
	stand_in();
	if (!mmget_not_zero())
		return false;
	seq = ${sequence};
	mmap_read_lock(current);
	page = hmm_range_fault(addr, write);
	mmap_read_unlock(current);
	${lock}
	if (page && ${isCurrent}) {
		device_map(addr, page, write);
		if (write)
			set_page_dirty(page);
	}
	${unlock}
	mmput();
	return page != NULL;
}`;

const intervalFault = (path: string, locking: Locking): string =>
  fault(`mmu_interval_read_begin(&${path})`, `!mmu_interval_read_retry(&${path}, seq)`, locking);

const RANGES_LOCK: Locking = ['spin_lock(ranges_lock);', 'spin_unlock(ranges_lock);'];

const PLAIN_FAULT = `\
spinlock ranges_lock;
shared ranges_open, ranges_seq;

helper count_range(change) {
	spin_lock(ranges_lock);
	ranges_open += change;
	ranges_seq++;
	spin_unlock(ranges_lock);
}

${fault('ranges_seq', '!ranges_open && seq == ranges_seq', RANGES_LOCK)}`;

const ACCESS = `\
helper access(addr, write, value) {
	do
		result = device_access(addr, write, value);
	while (result == FAULT && device_fault(addr, write));
	return result;
}`;

const NO_LOCK: Locking = [
  'todo(); // Take the lock under which the callback sets the sequence.',
  'todo(); // Release it.',
];

/** How a mirror fills its table, until the user puts the driver's own code there. */
export const faultText = ({ isInterval, path }: Notifier, locking = NO_LOCK): string =>
  `${isInterval ? intervalFault(path, locking) : PLAIN_FAULT}\n\n${ACCESS}`;

export function deviceText(name: string, notifier: Notifier): string {
  const access = isMirror(notifier) ? 'access' : 'sva_access';
  const members = [
    ...callbacksOf(notifier),
    ...(invalidates(notifier)
      ? [
          `op read(addr addr) { return ${access}(addr, false, 0); }`,
          `op write(addr addr, value value) { return ${access}(addr, true, value); }`,
        ]
      : []),
  ];
  return `device ${name}${sharesTable(notifier) ? '' : ' mirror'} {\n${members.map((it) => `\t${it}\n`).join('')}}`;
}
