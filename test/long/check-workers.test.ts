import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { mmufuzz, scratch } from '../support/cli';

const folder = scratch();

describe("check's workers, on large declared scenarios:", () => {
  const RACE = 'page A cow; cpu { write(A, 1); } cpu { reclaim(A); } device';
  const scenarios = ['write(A, 2);', 'read(A); read(A);', 'write(A, 2); read(A);', 'read(A);'].map(
    (body, i) => `scenario s${i} { ${RACE} { ${body} } device { read(A); } }`,
  );
  const check = (...args) => mmufuzz(folder, 'check', 'several.mmu', ...args);
  let whole;
  beforeAll(() => {
    writeFileSync(join(folder, 'several.mmu'), `include "linux-6.1"; ${scenarios.join('\n')}`);
    whole = check('--workers', '1');
  });

  test('the number of workers changes nothing that is printed', () => {
    expect(whole.stdout.match(/every schedule searched/g)).toHaveLength(4);
    expect(check('--workers', '3')).toMatchObject({ status: 0, stdout: whole.stdout });
  });

  test('nor does it when the largest search takes nearly all of the memory', () => {
    let megabytes = 2;
    let alone;
    while ((alone = check('--workers', '1', '--memory', `${megabytes}`)).status === 3)
      megabytes *= 2;
    expect(megabytes).toBeGreaterThan(2);
    expect(check('--workers', '4', '--memory', `${megabytes}`).stdout).toBe(alone.stdout);
  });

  test('the shards of the declared scenarios are the whole, and an empty one is no pass', () => {
    const lines = ({ stdout }) => stdout.match(/^s\d: .*/gm);
    const shards = [1, 2, 3].flatMap((i) => lines(check('--shard', `${i}/3`)));
    expect(shards.sort()).toEqual(lines(whole));
    expect(check('--shard', '5/5')).toMatchObject({
      status: 3,
      stdout: expect.stringContaining('this shard has no scenario'),
    });
  });
});
