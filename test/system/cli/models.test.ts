import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { mmufuzz, scratch } from '../../support/cli';

const folder = scratch();
const models = (...args) => mmufuzz(folder, 'models', ...args);
writeFileSync(
  join(folder, 'own.mmu'),
  `include "linux-6.1";
// Does nothing,
// twice.
helper idle(addr) {}
helper pte_none(pte) { return !pte; }
edit wp_page_copy { ptep_clear_flush_notify(addr); } to { ptep_clear_flush(addr); }
`,
);

test.each(['linux-6.1', 'linux-6.12', 'linux-7.4'])(
  '%s shows the helpers that are for users, each with its comment',
  (model) => {
    const [{ offered, helpers }] = models(model, '--json').json().models;
    const calls = offered.map(({ call }) => call);
    expect(calls).toEqual(
      expect.arrayContaining([
        'ptep_clear_flush(addr)',
        'mmu_notifier_invalidate_range_end(start, end)',
      ]),
    );
    expect(helpers).toEqual(expect.arrayContaining(calls));
    expect(calls.length).toBeLessThan(helpers.length / 2);
    expect(offered.filter(({ comment }) => !comment.endsWith('.'))).toEqual([]);
    expect(models(model).stdout).toMatch(
      /^helpers: entries\n +mk_pte\(page\)\n +A read-only entry/m,
    );
  },
);

test("a user's helper is shown with the comment above it", () => {
  expect(models('own.mmu').stdout).toMatch(/^ +idle\(addr\)\n +Does nothing, twice\.$/m);
});

test('a name gives its source with its comment, and then the edits to it', () => {
  const [path, edit] = models('own.mmu', 'wp_page_copy', '--json').json().models[0].definitions;
  expect(path).toMatchObject({
    file: 'linux-6.1.mmu',
    text: expect.stringMatching(/^\/\/[^]*\n\}$/),
  });
  expect(edit).toMatchObject({ file: 'own.mmu', line: 6 });
});

test('a definition that has been replaced is not shown', () => {
  expect(models('own.mmu', 'pte_none').stdout).toBe(
    'own.mmu:5\nhelper pte_none(pte) { return !pte; }\n',
  );
});

test("a kernel's function leads to the routine that stands for it", () =>
  expect(models('linux-6.12', 'change_pte_range').stderr).toContain('see change_pte, whose'));

test('a primitive has no source, and a slip gets a suggestion', () => {
  expect(models('linux-6.1', 'set_pte_at').stdout).toContain(
    'set_pte_at(addr, pte) is a primitive',
  );
  expect(models('linux-6.1', 'wp_page_cpy')).toMatchObject({
    status: 2,
    stderr: 'error: linux-6.1 defines no wp_page_cpy; did you mean wp_page_copy?\n',
  });
});
