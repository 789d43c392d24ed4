import fs from 'node:fs';
import { join } from 'node:path';
import { mmufuzz, scratch } from '../support/cli';
import { writeFiles } from '../support/files';
import { commitAll, must } from '../support/repository';
import { KSM, MODEL, smallTree } from '../support/small-tree';

const folder = scratch();
const withKsm = (from, to, more = {}) =>
  smallTree(folder, { 'mm/ksm.c': KSM.replace(from, to), ...more });
const FLUSH = 'ptep_clear_flush(area, at, slot);';
const NO_FLUSH = 'ptep_get_and_clear(area->vm_mm, at, slot);';

function search(command, tree, flags = [], model = MODEL) {
  writeFiles(folder, { 'my.mmu': model });
  const run = mmufuzz(folder, command, 'my.mmu', '--tree', tree, '--json', ...flags);
  return { status: run.status, stderr: run.stderr, ...run.json() };
}
const fuzz = (tree, flags = [], model = MODEL) =>
  search('fuzz', tree, ['--seed=1', '--runs=100', ...flags], model);
const snapshot = (tree) =>
  fs
    .readdirSync(tree, { recursive: true })
    .map((file) => `${file} ${fs.statSync(join(tree, file)).mtimeMs}`);

test('a pass says what it read', () =>
  expect(fuzz(smallTree(folder))).toMatchObject({
    status: 0,
    imported: [{ function: 'replace_page', file: 'mm/ksm.c', read: true }],
    followed: [{ function: 'swap_entry', file: 'mm/ksm.c' }],
    unknowns: [],
  }));

test.each([
  ['fuzz', ['--seed=1']],
  ['check', ['--pages=2', '--threads=1']],
  ['mutate', ['--seed=1', '--runs=100']],
])('%s finds a race at its line, and the entry replays without the tree', (command, flags) => {
  const tree = withKsm(FLUSH, NO_FLUSH);
  const { status, findings } = search(command, tree, flags);
  expect(status).toBe(1);
  expect(findings[0].cause).toMatchObject({ file: 'mm/ksm.c', line: 3 });
  fs.rmSync(tree, { recursive: true });
  const replayed = mmufuzz(folder, 'replay', findings[0].file);
  expect(replayed.status).toBe(0);
  expect(replayed.stdout).toMatch(/mm\/ksm.c:3 .*ptep_get_and_clear/);
});

test('the report says that an entry holds the code', () => {
  const { stdout } = mmufuzz(folder, 'fuzz', 'my.mmu', '--tree', withKsm(FLUSH, NO_FLUSH));
  expect(stdout.replace(/\s+/g, ' ')).toContain('holds code from your tree');
});

test('mutate plants its bugs in the C', () => {
  const { status, mutants } = search('mutate', smallTree(folder), ['--seed=1', '--runs=100']);
  expect(status).toBe(0);
  expect(mutants).toContainEqual(
    expect.objectContaining({ file: 'mm/ksm.c', line: 3, status: 'caught' }),
  );
});

test.each([
  ['with a byte-order mark and CRLF', (text) => `\ufeff${text.replaceAll('\n', '\r\n')}`],
  ['in Latin-1', (text) => Buffer.from(text.replace('{\n', '{ /* caf\xe9 */\n'), 'latin1')],
  ['with wide characters', (text) => text.replace('{\n', '{ /* \u{1f600} 页 */\n')],
])('a file that is saved %s keeps its lines', (_, save) => {
  const tree = smallTree(folder, { 'mm/ksm.c': save(KSM.replace(FLUSH, NO_FLUSH)) });
  expect(fuzz(tree).findings[0].cause).toMatchObject({ line: 3 });
});

describe('what is not read', () => {
  const UNKNOWN = `${FLUSH}\nnote_merge(at);\nasm("nop");`;

  test('is listed at once, and the model stands in', () =>
    expect(fuzz(withKsm(FLUSH, UNKNOWN))).toMatchObject({
      status: 3,
      imported: [{ read: false, why: expect.stringContaining('note_merge') }],
      unknowns: [
        { line: 4, stub: 'glue note_merge(at) { return 0; }' },
        { line: 5, stub: null },
      ],
      explored: [{ scenarios: 100 }],
    }));

  test('is read once its stub is pasted', () => {
    const tree = withKsm(FLUSH, `${FLUSH} note_merge(at);`);
    expect(fuzz(tree, [], MODEL + fuzz(tree).unknowns[0].stub).status).toBe(0);
  });

  test('does not hide a finding', () => {
    const model = `${MODEL} edit write_protect_page { pte = ptep_clear_flush(addr); } to { pte = ptep_get_and_clear(addr); }`;
    expect(fuzz(withKsm(FLUSH, UNKNOWN), [], model).status).toBe(1);
  });

  test('may be a core path that the tree lacks', () => {
    const { status, json } = mmufuzz(
      folder,
      'fuzz',
      '--tree',
      smallTree(folder),
      '--runs=20',
      '--json',
    );
    expect(status).toBe(3);
    expect(json().imported.filter(({ read }) => !read)).toHaveLength(7);
  });
});

test.each([
  [{}, 0],
  [{ '.config': 'CONFIG_SMP=y\n' }, 0],
  [{ '.config': '# CONFIG_SMP is not set\n' }, 1],
])('#if follows %j', (files, status) => {
  const tree = withKsm(FLUSH, `\n#ifdef CONFIG_SMP\n${FLUSH}\n#else\n${NO_FLUSH}\n#endif`, files);
  expect(fuzz(tree).status).toBe(status);
});

describe('exit 2', () => {
  const outside = smallTree(folder);
  const linked = smallTree(folder);
  fs.rmSync(join(linked, 'mm'), { recursive: true });
  fs.symlinkSync(join(outside, 'mm'), join(linked, 'mm'));
  test.each([
    ['no kernel tree', folder, MODEL],
    ['is a file', join(outside, 'Makefile'), MODEL],
    ['no such file', join(folder, 'missing'), MODEL],
    ['cannot leave', linked, MODEL],
    ['is outside it', outside, MODEL.replace('mm/', '../mm/')],
    ['is outside it', outside, MODEL.replace('mm/', `${outside}/mm/`)],
    ['did you mean replace_page', outside, MODEL.replace('replace_page', 'replace_pag')],
    ['whose notifiers are not', outside, MODEL.replace('6.12', '6.1')],
  ])('%s', (message, tree, model) =>
    expect(fuzz(tree, [], model)).toMatchObject({
      status: 2,
      stderr: expect.stringContaining(message),
    }),
  );
});

describe('--since', () => {
  const OTHER =
    'static void other(pte_t *ptep)\n{\n\tflush_tlb_all();\n}\n\nstatic int plain(void)\n{\n\treturn 1;\n}\n';
  const git = (tree, ...args) => must(tree, 'git', ...args);
  function changed(files, before = {}) {
    const tree = smallTree(folder, {
      'mm/other.c': OTHER,
      '.gitattributes': '*.c filter=mine diff=mine\n',
      ...before,
    });
    commitAll(tree);
    git(tree, 'tag', 'base');
    writeFiles(tree, files);
    return tree;
  }
  const since = (tree) => fuzz(tree, ['--since', 'base']);

  test.each([
    ['nothing', {}],
    ['a comment', { 'mm/other.c': OTHER.replace('all();', 'all(); /* all */') }],
    ['a function with no bearing', { 'mm/other.c': OTHER.replace('1', '2') }],
    [
      'a function that is read',
      { 'mm/ksm.c': KSM.replace(FLUSH, `${FLUSH} flush_tlb_mm(area->vm_mm);`) },
    ],
  ])('passes after a change to %s', (_, files) => expect(since(changed(files)).status).toBe(0));

  test.each([
    ['other was not read', { 'mm/other.c': OTHER.replace('flush_tlb_all();', '') }],
    ['other was not read', { 'include/new.h': OTHER }],
    [
      'the change at mm/ksm.c:5 never ran',
      { 'mm/ksm.c': KSM.replace(FLUSH, `${FLUSH}\nif (at > 99)\nflush_tlb_mm(area->vm_mm);`) },
    ],
    [
      'swap_entry now calls pte_young(), which always gives the same answer here',
      { 'mm/ksm.c': KSM.replace(FLUSH, `if (pte_young(*slot)) ${FLUSH}`) },
    ],
    [
      '#if leaves out the change at mm/ksm.c:5',
      { 'mm/ksm.c': KSM.replace(FLUSH, `${FLUSH}\n#ifdef CONFIG_ARM64\nflush_tlb_all();\n#endif`) },
    ],
  ])('says that %s', (doubt, files) =>
    expect(since(changed(files))).toMatchObject({ status: 3, doubts: [doubt] }),
  );

  test('does not vouch for another range in a loop, but does for the same one moved', () => {
    const RANGE = 'flush_tlb_range(area, at, at + PAGE_SIZE);';
    const file = (flush) => ({ 'mm/ksm.c': KSM.replace(FLUSH, `do { ${flush} } while (0);`) });
    const after = (flush) => since(changed(file(flush), file(`${FLUSH} ${RANGE}`)));
    expect(after(`${RANGE} ${FLUSH}`).status).toBe(0);
    expect(after(`${FLUSH} flush_tlb_page(area, at);`)).toMatchObject({
      status: 3,
      doubts: [expect.stringMatching(/^swap_entry changes what it flushes/)],
    });
  });

  test('does not vouch for what a loop carries to its flush', () => {
    const file = (value) => ({
      'mm/ksm.c': KSM.replace(
        FLUSH,
        `bool must_flush; do { ${FLUSH} must_flush = ${value}; } while (0);`,
      ),
    });
    expect(since(changed(file('at < 99'), file('true'))).doubts).toEqual([
      expect.stringMatching(/^swap_entry changes what it flushes/),
    ]);
  });

  test('says what it makes of each change', () => {
    const said = (files) =>
      mmufuzz(
        changed(files),
        'fuzz',
        'my.mmu',
        '--tree=.',
        '--since=base',
        '--runs=50',
      ).stdout.replace(/\s+/g, ' ');
    const idle = `${FLUSH}\nif (at > 99)\nget_page(to);`;
    const both = said({
      'my.mmu': MODEL,
      'mm/other.c': OTHER.replace('1', '2'),
      'mm/ksm.c': KSM.replace(FLUSH, idle),
    });
    expect(both).toContain('Of these, changed since base: swap_entry.');
    expect(both).toContain('passed over for naming no entry, flush or notifier: plain.');
    expect(both).toMatch(/1 line of the changed functions never ran.*: mm.ksm.c: 5 /);
    expect(said({ 'my.mmu': MODEL })).toContain('None of these has changed since base.');
    const unread = said({ 'my.mmu': MODEL, 'mm/other.c': OTHER.replace('flush_tlb_all();', '') });
    expect(unread).toContain('make it in the model too');
    expect(unread).not.toContain('None of these');
  });

  test('sees a change that is committed, and none that only the other branch has', () => {
    const tree = changed({ 'mm/other.c': OTHER.replace('flush_tlb_all();', '') });
    commitAll(tree);
    expect(since(tree).status).toBe(3);
    git(tree, 'tag', 'ahead');
    git(tree, 'checkout', '-q', 'base');
    expect(fuzz(tree, ['--since', 'ahead']).status).toBe(0);
  });

  test("runs none of the repository's programs, and writes nothing", () => {
    const tree = changed({ 'mm/other.c': OTHER.replace('1', '2') });
    const marker = join(folder, 'ran');
    for (const key of [
      'core.fsmonitor',
      'filter.mine.clean',
      'diff.mine.textconv',
      'diff.external',
    ])
      git(tree, 'config', key, `touch ${marker}; cat`);
    const before = snapshot(tree);
    expect(since(tree).status).toBe(0);
    expect([fs.existsSync(marker), snapshot(tree)]).toEqual([false, before]);
    // git by itself would have run one.
    git(tree, 'status');
    expect(fs.existsSync(marker)).toBe(true);
  });

  test.each([
    ['has no commit nowhere', () => changed({})],
    ['needs git history', () => smallTree(folder)],
  ])('says that the tree %s', (message, make) =>
    expect(fuzz(make(), ['--since', 'nowhere'])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining(message),
    }),
  );
});
