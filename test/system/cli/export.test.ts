import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { mmufuzz, scratch } from '../../support/cli';
import { BARE } from '../../support/model';

describe('mmufuzz export', () => {
  const folder = scratch();

  test("takes the model's own first scenario, or else the first included one", () => {
    writeFileSync(
      join(folder, 'own.mmu'),
      'include "linux-6.12"; scenario mine { page A anon; cpu { read(A); } }',
    );
    expect(mmufuzz(folder, 'export', 'own.mmu').stdout).toMatch(/^\/\*.* scenario mine,/);
    expect(mmufuzz(folder, 'export', 'linux-6.12', '--json').json()).toMatchObject({
      verdict: 'pass',
      scenario: 'documented_race',
      promela: expect.stringContaining('proctype thread5()'),
    });
  });

  test('writes to a file what it would have printed', () => {
    const args = ['export', 'linux-6.1', '--scenario', 'ksm_beside_cow', '--oracles', 'rules'];
    expect(mmufuzz(folder, ...args, '-o', 'out.pml').status).toBe(0);
    const written = readFileSync(join(folder, 'out.pml'), 'utf8');
    expect(written).toBe(mmufuzz(folder, ...args).stdout);
    expect(written).toMatch(/^#define HARMS 0/m);
  });

  test('refuses a scenario that is not there', () => {
    writeFileSync(join(folder, 'bare.mmu'), BARE);
    for (const args of [['bare.mmu'], ['linux-6.1', '--scenario', 'absent']]) {
      const { status, stderr } = mmufuzz(folder, 'export', ...args);
      expect([status, stderr]).toEqual([2, expect.stringContaining('has no scenario')]);
    }
  });
});
