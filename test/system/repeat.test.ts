import { spawnSync } from 'node:child_process';

test('a failed run of the tests prints a command that a shell reads as it was typed', () => {
  const script = `const reporter = new (require(process.argv[1]))({ seed: 7 });
    reporter.onRunStart();
    reporter.onRunComplete({}, { numFailedTests: 1 });`;
  const args = [require.resolve('../support/jest/summary.js'), '--seed', '7', '-t', 'a b|c'];
  const { stderr } = spawnSync(process.execPath, ['-e', script, ...args], { encoding: 'utf8' });
  expect(stderr).toContain("npm test -- -t 'a b|c' --seed=7\n");
});
