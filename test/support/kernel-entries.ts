// Entries that tests write for a real kernel.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { formatEntry } from '../../src/corpus/entry';
import { loadModel } from '../../src/lang/load';

/** A turn is a thread and a stop, then perhaps the events to pass and the CPU, as in `1 flush 2 on 0`. */
function toTurn(text) {
  const [, thread, until, after = 0, cpu = 1 + (thread % 2)] =
    /^(\d) (\w+)(?: (\d))?(?: on (\d))?$/.exec(text);
  return {
    thread: Number(thread),
    until,
    after: Number(after),
    cpu: Number(cpu),
    evict: Number(cpu) > 0,
  };
}

export function writeEntry(file, model, finding, body, turns) {
  writeFileSync(
    file,
    formatEntry({
      finding: { ...finding, summary: 'Written for a test.' },
      minimised: true,
      oracles: 'all',
      provenance: {},
      scenario: `scenario written { ${body} }`,
      schedule: { moves: [] },
      kernel: { release: 'any', injected: false, cpus: 3, turns: turns.map(toTurn) },
      model: loadModel(model).text,
    }),
  );
  return file;
}

/** Random scenarios seldom come to these. Each has the operation to look at, a scenario and its turns. */
const RARE = [
  // The first small page of a half has been copied, and the rest is still the huge page's.
  [
    'split_huge',
    'page A thp_ptes, B thp_ptes; cpu { fork(); split_huge(B); } device { write(A, 2); }',
    ...['0 return', '1 return', '0 return'],
  ],
  // Nothing is in front of either half, so 6.12 moves the table.
  ['mremap', 'page A hole, B anon, C no_table, D no_table; cpu { mremap(B, D); }', '0 return'],
  // A zapped huge page leaves an empty pmd, for which 6.1's mprotect opens no range.
  [
    'mprotect_read',
    'page A thp, B thp; cpu { madvise_dontneed(A, 2); mprotect_read(A); }',
    ...['0 return', '0 return'],
  ],
  // MADV_FREE marks a page that KSM has locked.
  [
    'reclaim',
    'page A anon; cpu { ksm_merge(A, A); reclaim(A); } cpu { madvise_free(A); write(A, 4); }',
    ...['0 start', '1 return', '1 return'],
  ],
  // KSM passes over an entry that a fault has cleared, and does not wait for the ptl.
  [
    'ksm_merge',
    'page A anon; cpu { ksm_merge(A, A); } cpu { fork(); write(A, 6); }',
    ...['1 return', '0 start', '1 flush 1', '0 return'],
  ],
  // The child has copied the first small page of each half, and still maps the rest.
  [
    'write',
    'page A thp_cow, B thp_cow; cpu { child_write(A, 7); child_write(B, 2); write(B, 7); }',
    '0 return',
  ],
  // A failed migration puts back the very entry that a fault has read, dirty bit and all.
  ['write', 'page A cow; cpu { migrate(A); } device { write(A, 5); }', '1 start', '0 return'],
  // A pin ends while a split has the page locked.
  [
    'dma_write',
    'page A thp_ptes, B thp_ptes; cpu { dma_write(B, 2); } cpu { split_huge(B); }',
    '1 notify 4',
  ],
  // The ext2 driver lets a page be dirtied after a truncation has begun.
  [
    'write',
    'page A file; cpu { writeback(A); } cpu { truncate(A); } device { write(A, 1); }',
    ...['0 unlocked 3', '1 start', '2 return'],
  ],
];

/** `kernel` runs that command with more arguments, and gives its JSON. */
export function expectRareOrders(folder, version, kernel) {
  const files = RARE.map(([site, body, ...turns], i) =>
    writeEntry(
      join(folder, `rare-${i}.json`),
      `linux-${version}`,
      { kind: 'mismatch', sites: [site] },
      body,
      turns,
    ),
  );
  // The turns count 6.12's events, so only there must each hold be reached.
  const conforms = version === '6.12' ? /^not reproduced: [^;]*$/ : /^not reproduced/;
  expect(kernel('--replay', ...files).entries.map(({ message }) => message)).toEqual(
    RARE.map(() => expect.stringMatching(conforms)),
  );
}
