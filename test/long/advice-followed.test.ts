import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadModel } from '../../src/lang/load';
import { formatScenario, usesIn } from '../../src/lang/resolve/scenario';
import { Uses } from '../../src/lang/values';
import { findSubjects } from '../../src/search/advice/subjects';
import { BIN, ENV, ROOT, scratch } from '../support/cli';
import { moved, pruned, routinesOf } from './follow-advice';

const folder = scratch();
const KERNELS = ['linux-6.1', 'linux-6.12'];
/** With 99, the edited models get every combination that `check` would search. That takes far longer. */
const exhaust = Number(process.env.MMUFUZZ_EXHAUST ?? 1);

/** The two kernels go side by side, so this must not block. */
const run = (...args) =>
  new Promise((resolve) =>
    execFile(
      process.execPath,
      [BIN, ...args, '--workers', '1', '--json'],
      { cwd: folder, env: ENV, maxBuffer: Infinity },
      (_, stdout) => resolve(JSON.parse(stdout)),
    ),
  );

const tables = {};
const tableOf = (kernel) => (tables[kernel] ??= run('advise', kernel));

async function check(kernel, edits, scenarios, ...flags) {
  const file = `edited-${kernel}.mmu`;
  const named = scenarios.map((text, i) => text.replace(/scenario \w+/, `scenario s${i}`));
  writeFileSync(
    join(folder, file),
    [`include "${kernel}"; include "mm/pgtable";`, edits, ...named].join('\n'),
  );
  const { verdict, findings, doubts, error } = await run('check', file, ...flags);
  const signatures = findings.flatMap(({ known, signature }) => (known ? [] : signature));
  return { verdict, signatures, doubts, error };
}

test.concurrent.each(KERNELS)(
  'on %s, check passes each row that is followed, and fails it one placement later',
  async (kernel) => {
    const program = loadModel(kernel);
    const model = routinesOf(program);
    const { verdict, advice } = await tableOf(kernel);
    expect(verdict).toBe('pass');
    const bounds = { others: 1, exhaust, generous: exhaust === 1, deadline: Infinity };
    const { subjects } = findSubjects(program, undefined, bounds);
    expect(advice.map(({ path }) => path)).toEqual(subjects.map(({ path }) => path));

    const wrong = [];
    let refuted = 0;
    for (const [i, row] of advice.entries()) {
      const { path, latestSafe, again, redundant, counterexample: later } = row;
      const scenarios = subjects[i].exhausted
        // The edits below take out a table's notification too.
        .filter((it) => !(usesIn(program, it) & Uses.Tables))
        .map((it) => formatScenario(program, it).join('\n'));
      const demand = async (what, verdict, ...args) => {
        const result = await check(kernel, ...args);
        if (result.verdict !== verdict) wrong.push({ path, what, ...result });
      };
      await demand(latestSafe, 'pass', moved(model, path, latestSafe, again), scenarios);
      if (redundant.length > 0) {
        const statements = redundant.map(({ text }) => text);
        await demand('redundant', 'pass', pruned(model, path, statements), scenarios);
      }
      // A caller's notification is still there after the edit.
      if (!later || row.caller) continue;
      const edits = moved(model, path, later.placement, later.again);
      await demand(later.placement, 'fail', edits, [later.scenario], '--strict');
      refuted++;
    }
    expect(wrong).toEqual([]);
    expect(refuted).toBeGreaterThan(advice.length / 2);
  },
  exhaust * 30 * 60_000,
);

const COLUMNS = [...KERNELS, 'linux-7.4'];

test.each(COLUMNS)('docs/models.md has the table of %s', async (kernel) => {
  const WORDS = {
    'before-set': 'under the ptl, before the set',
    'under-lock': 'under the ptl',
    'after-unlock': 'after the unlock',
    'range-end': '`range_end`',
    none: 'never',
  };
  const page = readFileSync(join(ROOT, 'docs', 'models.md'), 'utf8');
  const { advice } = await tableOf(kernel);
  const cellOf = (path) =>
    page.match(new RegExp(`^\\|.*\\| \`${path}\` \\| (.*) \\| (.*) \\| (.*) \\|$`, 'm'))?.[
      1 + COLUMNS.indexOf(kernel)
    ];
  expect(advice.map(({ path }) => [path, cellOf(path)])).toEqual(
    advice.map(({ path, latestSafe, again, tooLate }) => [
      path,
      WORDS[latestSafe] +
        (again ? ', and `range_end`' : '') +
        (tooLate ? '; **too late today**' : ''),
    ]),
  );
});

test('on linux-6.12, a zap needs the ptl for a dirty file page', async () => {
  const { advice } = await tableOf('linux-6.12');
  expect(advice.find(({ path }) => path === 'zap_page_range')).toMatchObject({
    underLock: true,
    underLockFor: { state: 'file', dirty: true },
    tooLate: false,
    counterexample: { kind: 'lost-write', scenario: expect.stringContaining('writeback(A)') },
  });
});

test('only from 6.6 does range_end need a call beside it', async () => {
  const [older, newer] = await Promise.all(KERNELS.map(tableOf));
  const writeOf = ({ advice }) => advice.find(({ path }) => path === 'replace_page').write;
  expect(writeOf(older)).toMatch(/^leave it to mmu_notifier_invalidate_range_end/);
  expect(writeOf(newer)).toMatch(
    /^call mmu_notifier_arch_invalidate_secondary_tlbs\(start, end\) .* before mmu_notifier_invalidate_range_end/,
  );
});
