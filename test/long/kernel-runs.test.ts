// Long runs on Debian's own kernels.
import { mmufuzz, scratch } from '../support/cli';

const folder = scratch();
const SEED = jest.getSeed();

describe.each(['6.1', '6.12'])("Debian's %s", (version) => {
  const kernel = (seed, ...args) =>
    mmufuzz(
      folder,
      'kernel',
      '--debian',
      version,
      '--json',
      '--seed',
      String(seed),
      ...args,
    ).json();

  test.each([
    [2000, '--cpus', '2'],
    [500, '--device', 'kvm'],
  ])('has only known findings in %i scenarios with %s %s', (runs, ...args) => {
    const report = kernel(SEED, '--runs', String(runs), ...args);
    expect(report.findings.filter(({ known }) => !known)).toEqual([]);
    expect(report).toMatchObject({ verdict: 'pass', scenarios: runs });
    if (runs > 1000) expect(report.idle).toEqual([]);
  });

  test.each([1, 2, 3])('gives a stale read under the injected fault, on seed %i', (seed) => {
    const { findings } = kernel(seed, '--runs', '200', '--fault', 'defer', '--oracles', 'harms');
    expect(findings.map(({ kind }) => kind)).toContain('stale-read');
  });
});
