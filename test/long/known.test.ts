import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { builtinText } from '../../src/lang/library';
import { mmufuzz, scratch } from '../support/cli';

const folder = scratch();

function fuzz(model) {
  writeFileSync(join(folder, 'own.mmu'), model);
  const { status, json } = mmufuzz(folder, 'fuzz', 'own.mmu', '--seed', '1', '--json');
  return { status, ...json() };
}

test('a known finding hides no new race in generated scenarios', () => {
  const { status, doubts, findings } = fuzz(
    'include "linux-6.12"; edit swap_out { if (ubc_writable) try_to_unmap_flush(); } to {}',
  );
  expect([status, doubts]).toEqual([1, []]);
  expect(findings.filter(({ known }) => !known).map(({ kind }) => kind)).toContain('lost-write');
});

test.each(['kvm', 'hmm'])(
  'a known finding does not fail a correct copy of the %s driver',
  (name) => {
    const { status, doubts } = fuzz(`include "linux-6.1";\n${builtinText(`drivers/${name}.mmu`)}`);
    expect([status, doubts]).toEqual([0, []]);
  },
);
