import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { mmufuzz, scratch } from '../support/cli';
import { writeFiles } from '../support/files';
import { DRIVER, MIRROR, smallTree } from '../support/small-tree';

const folder = scratch();

/** Drafts a model of a driver, and gives a way to fill it in and fuzz it. */
function draft(
  driver,
  flags = ['--runs=200', '--ops=munmap,write', '--states=anon,cow'],
  edit = (text) => text,
) {
  const tree = smallTree(folder, { 'drivers/mine.c': driver });
  const file = `${tree}.mmu`;
  const { stdout } = mmufuzz(folder, 'init', file, '--from-c', join(tree, 'drivers/mine.c'));
  expect(stdout).toContain(`--tree ${tree}`);
  const text = edit(readFileSync(file, 'utf8'));
  return {
    file,
    tree,
    text,
    fuzz(...answers) {
      writeFileSync(
        file,
        text.replace(
          /^(?!\/\/)(.*)todo\(\)/gm,
          (all, head) => head + (answers.shift() ?? 'todo()'),
        ),
      );
      return mmufuzz(folder, 'fuzz', file, '--tree', tree, '--seed=1', ...flags, '--json').json();
    },
  };
}

test('a device that shares the page table gets no verdict until its stubs are filled in', () => {
  const { text, fuzz } = draft(DRIVER);
  expect(text).toMatch(/struct mmu_notifier g.watch;[^]*spinlock g.lock; \/\/ mine.c:7/);
  expect(fuzz().verdict).toBe('inconclusive');
  expect(fuzz('1').verdict).toBe('inconclusive');
  expect(fuzz('1', 'device_flush(from, from + arg3)').verdict).toBe('pass');
  expect(fuzz('1', 'device_flush(from, from + arg3 - 1)').verdict).toBe('fail');
  expect(fuzz('0').verdict).toBe('fail');
});

test("a callback may have its field's name", () => {
  const { fuzz } = draft(DRIVER.replaceAll('gadget_forget', 'arch_invalidate_secondary_tlbs'));
  expect(fuzz('1', 'device_flush(from, from + arg3)').verdict).toBe('pass');
});

const PLAIN = MIRROR.replace(/mmu_interval_set_seq.*/, '')
  .replaceAll('_interval', '')
  .replace('.invalidate', '.invalidate_range_start')
  .replace(', unsigned long seq', '')
  .replace('bool', 'int')
  .replace('false', '-EAGAIN')
  .replace('true', '0');

test.each([
  ['an interval notifier', MIRROR, 'pass'],
  ['one that sets no sequence', MIRROR.replace(/mmu_interval_set_seq.*/, ''), 'fail'],
  ['a plain notifier', PLAIN, 'pass'],
  ['one that drops too little', PLAIN.replace('r->end', 'r->end - 1'), 'fail'],
])('a mirror with %s', (_, driver, verdict) =>
  expect(
    draft(driver).fuzz(
      `device_unmap(start, ${verdict === 'fail' && driver.includes('- 1') ? 'arg2' : 'end'})`,
    ).verdict,
  ).toBe(verdict),
);

test("a mirror's pass says that its fault is a stand-in", () =>
  expect(draft(MIRROR).fuzz('device_unmap(start, end)').warnings).toEqual([
    expect.stringMatching(/device_fault stands in .* covers only its callbacks/),
  ]));

test('a mirror that dirties no page is blamed where it maps one', () => {
  const flags = ['--ops=reclaim', '--states=lazyfree'];
  const { fuzz } = draft(MIRROR, flags, (text) => text.replace('set_page_dirty(page);', '{}'));
  expect(fuzz('device_unmap(start, end)').findings).toMatchObject([
    {
      kind: 'lost-write',
      cause: { path: 'device_fault' },
      summary: expect.stringContaining('set_page_dirty()'),
    },
  ]);
});

test('a loop over every page of a whole flush is blamed, and told of ULONG_MAX', () => {
  const driver = DRIVER.replace('if (g->powered)', 'for (; from < to; from++)');
  const { fuzz } = draft(driver, ['--ops=fork', '--states=anon']);
  expect(fuzz('device_flush(from, from + 1)').findings).toMatchObject([
    {
      kind: 'no-progress',
      cause: { path: 'gadget_forget' },
      summary: expect.stringContaining('ULONG_MAX'),
    },
  ]);
});

test("mutate can delay a flush to the end of a driver's callback", () => {
  const { fuzz, file, tree } = draft(MIRROR);
  fuzz('device_unmap(start, end)');
  const flags = ['--seed=1', '--runs=40', '--ops=munmap', '--states=anon', '--json'];
  const { mutants } = mmufuzz(folder, 'mutate', file, '--tree', tree, ...flags).json();
  const delays = mutants.filter(({ change }) => change.startsWith('delay the flush'));
  expect(delays).not.toEqual([]);
  expect(delays.filter(({ status }) => status === 'unreached')).toEqual([]);
});

test('a driver that is in no tree is read from beside its model', () => {
  writeFiles(folder, { 'own/src/gadget.c': DRIVER });
  expect(mmufuzz(folder, 'init', 'own/m.mmu', '--from-c', 'own/src/gadget.c').stdout).toMatch(
    /fuzz own\/m.mmu\n$/,
  );
  expect(mmufuzz(folder, 'fuzz', 'own/m.mmu', '--json').json().imported).toMatchObject([
    { file: 'src/gadget.c' },
  ]);
});

test.each([
  ['has no struct mmu_notifier_ops', 'int x;', 'a.mmu'],
  ['#if leaves out', `#ifdef CONFIG_GADGET\n${DRIVER}#endif\n`, 'a.mmu'],
  ['is in no kernel tree', DRIVER, 'elsewhere/a.mmu'],
])('a file that %s is refused', (message, text, model) => {
  writeFiles(folder, { 'bad.c': text, 'elsewhere/other': '' });
  const { status, stderr } = mmufuzz(folder, 'init', model, '--from-c', 'bad.c');
  expect([status, stderr, existsSync(join(folder, model))]).toEqual([
    2,
    expect.stringContaining(message),
    false,
  ]);
});
