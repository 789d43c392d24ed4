// What a person at a terminal gets, and what a pipe does not.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import stringWidth from 'string-width';
import { commands } from '../../../src/cli/program';
import { mmufuzz, scratch, shell } from '../../support/cli';
import { KSM, MODEL, smallTree } from '../../support/small-tree';

const folder = scratch();
const narrow = (line) => shell(folder, `mmufuzz ${line} 2>&1`, { COLUMNS: '40' }).stdout;

beforeAll(() => {
  mmufuzz(folder, 'init');
  mmufuzz(folder, 'init', 'fixed.mmu');
  shell(folder, "sed -i 's/ptep_clear_flush(addr);/ptep_clear_flush_notify(addr);/' fixed.mmu");
  writeFileSync(
    join(folder, 'broken.mmu'),
    'include "linux-6.12";\nop f(addr a) { mmu_notifier_invalidate_range_start(a, a + 1); spin_lok(ptl(a)); int x; }',
  );
  writeFileSync(join(folder, 'ksm.mmu'), MODEL);
});

describe('at 40 columns', () => {
  const tree = (change) =>
    smallTree(folder, { 'mm/ksm.c': KSM.replace('ptep_clear_flush(area', change) });

  test.each([
    ['init other.mmu', 'Wrote'],
    ['fuzz model.mmu --seed 1 --runs 100 --corpus found', 'FAIL'],
    ['fuzz fixed.mmu --runs 20 --ops move', 'PASS'],
    ['check mutants/cow-deferred --scenario documented_race', 'FAIL'],
    ['advise model.mmu --path move_to_new_page', 'latest safe: right after clear'],
    ['mutate fixed.mmu --runs 20 --shard 1/4', 'Caught'],
    ['replay corpus/documented-race --against mutants/cow-deferred', 'FAIL'],
    [`fuzz ksm.mmu --seed 1 --tree ${tree('ptep_get_and_clear(area->vm_mm')}`, 'FAIL'],
    [`fuzz ksm.mmu --runs 5 --tree ${tree('a_call_with_a_rather_long_name(area')}`, 'Not read'],
    ['export model.mmu -o m.pml', 'Wrote'],
    ['models', 'linux-6.1'],
    ['models linux-6.12', 'helpers: notifiers'],
    ['models linux-6.12 wp_page_copy', 'copy_page'],
    ['fuzz broken.mmu', 'has 2 errors'],
    ['fuzz --seed banana', 'banana'],
    ['--help', 'Commands'],
    ...commands().map((command) => [`${command.name()} --help`, 'Example']),
  ])('%s overflows only by a path that is alone on its line', (line, word) => {
    const text = narrow(line);
    expect(text).toContain(word);
    const wide = text.split('\n').filter((it) => stringWidth(it) > 40);
    expect(wide.filter((it) => !/^ *\S*\/\S+( \\)?$/.test(it))).toEqual([]);
  });

  test('the mark stays under its word', () => {
    const [, line, mark] = /^(.*spin_lok\(.*)\n( *\^)$/m.exec(narrow('fuzz broken.mmu'));
    expect(line.indexOf('spin_lok')).toBe(mark.length - 1);
  });
});

test('each error starts its line with its place', () => {
  expect(mmufuzz(folder, 'fuzz', 'broken.mmu').stderr.match(/^\S+/gm)).toEqual([
    'error:',
    'broken.mmu:2:63:',
    'broken.mmu:2:81:',
  ]);
});

test.each([
  ['fuzz model.mmu --runs 50', {}],
  ["fuzz model.mmu --time=1 --corpus 'my finds'", { COLUMNS: '40' }],
  ['fuzz --runs 50 -- model.mmu', {}],
  ['mutate model.mmu --runs 50', {}],
  ['check model.mmu', {}],
])('after %s fails, the command that it prints finds the same', (line, env) => {
  const findings = (text) => text.match(/^model\.mmu:\s+\S+ at|^ +\S+ at \w+$|Seed \d+/gm);
  const first = shell(folder, `mmufuzz ${line}`, env);
  const [, command] = /To repeat this run:\n +npx ([^]*?[^\\])\n/.exec(first.stdout);
  expect(command).not.toContain('--time');
  const second = shell(folder, command, env);
  expect([first.status, second.status]).toEqual([1, 1]);
  expect(findings(second.stdout)).toEqual(findings(first.stdout));
});

describe('progress', () => {
  const LONG = 'fuzz fixed.mmu --time 4 --workers 1';

  test('on a terminal has the time left, fits the window, and is wiped', () => {
    const { stdout } = shell(
      folder,
      `script -qec 'stty cols 40; "$NODE" "$BIN" ${LONG}' /dev/null`,
    );
    // eslint-disable-next-line no-control-regex -- each line ends by clearing the rest.
    const lines = [...stdout.matchAll(/\r([^\r\n]*)\x1b\[K/g)].map(([, line]) => line);
    expect(lines).toContainEqual(expect.stringMatching(/^fixed\.mmu: .* \(about [1-4] s left\)$/));
    expect(lines.filter((line) => line.length >= 40)).toEqual([]);
    expect(lines.at(-1)).toBe('');
  });

  test('is not written to a pipe', () => {
    const { stdout, stderr } = shell(folder, `mmufuzz ${LONG}`);
    expect([stderr, stdout.includes('\r')]).toEqual(['', false]);
  });
});

test('a timeline has the statement of an edit, and not the edit around it', () => {
  writeFileSync(
    join(folder, 'edit.mmu'),
    'include "linux-6.1"; edit wp_page_copy { ptep_clear_flush_notify(addr); } to { ptep_clear_flush(addr); }',
  );
  const { stdout } = shell(
    folder,
    'mmufuzz fuzz edit.mmu --seed 1 --runs 20 --ops write --states cow',
  );
  expect(stdout).toMatch(/^edit\.mmu:1 .* ptep_clear_flush\(addr\); +⇒/m);
  expect(stdout).not.toContain('edit wp_page_copy');
});

test("advise shows the call that it moves at a line of the user's file", () => {
  const { stdout } = shell(folder, 'mmufuzz advise model.mmu --path move_to_new_page');
  expect(stdout).toMatch(/^model\.mmu:\d+ .*mmu_notifier_invalidate_range\(/m);
  expect(new Set(stdout.match(/^.*?(?=:\d+ +[│┃])/gm))).toEqual(new Set(['model.mmu']));
});
