import { execFile } from 'node:child_process';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { ROOT } from '../support/cli';

const RUNS = Number(process.env.MMUFUZZ_SPIN_RUNS ?? 200);
const SHARES = Math.min(availableParallelism(), Math.ceil(RUNS / 3));

async function countsOf(share: number) {
  const script = ['-r', 'ts-node/register/transpile-only', join(__dirname, 'generated.ts')];
  const args = [jest.getSeed(), RUNS, share, SHARES].map(String);
  const { stdout } = await promisify(execFile)(process.execPath, [...script, ...args], {
    cwd: ROOT,
  });
  return JSON.parse(stdout);
}

test(`Spin agrees on ${RUNS} generated scenarios`, async () => {
  const shares = Array.from({ length: SHARES }, (_, share) => countsOf(share));
  // No process may outlive the test, even if another has failed.
  await Promise.allSettled(shares);
  const counts = await Promise.all(shares);
  const [pass, fail, tooLarge] = ['pass', 'fail', 'tooLarge'].map((name) =>
    counts.reduce((sum, share) => sum + share[name], 0),
  );
  process.stdout.write(
    `Spin agrees on ${pass} passes and ${fail} failures; ${tooLarge} scenarios were too large, and were replaced\n`,
  );
  expect(pass + fail).toBe(RUNS);
  expect(fail).toBeGreaterThan(0);
  expect(pass).toBeGreaterThan(0);
});
