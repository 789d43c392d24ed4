import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import stringWidth from 'string-width';
import { mmufuzz, ROOT, scratch, shell } from '../../support/cli';

const folder = scratch();
const run = (line) => mmufuzz(folder, ...line.split(' '));
const read = (name) => readFileSync(join(folder, name), 'utf8');
for (const name of ['every-feature.json', 'every-feature.mmu', 'documented-race.json'])
  cpSync(join(ROOT, 'test', 'fixtures', 'v1', name), join(folder, name));

test('init never overwrites a file', () => {
  writeFileSync(join(folder, 'mine.mmu'), 'mine');
  expect(run('init mine.mmu')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('already exists'),
  });
  expect(read('mine.mmu')).toBe('mine');
});

describe('report', () => {
  test('draws six threads in 72 columns of ASCII', () => {
    const { stdout } = run('report documented-race.json');
    expect(stdout).toContain('iommu1');
    expect(stdout.split('\n').filter((line) => !/^[ -~]{0,72}$/.test(line))).toEqual([]);
  });

  test('goes on past a bad entry, and exits 2', () => {
    writeFileSync(join(folder, 'bad.json'), '{ "format": 1,');
    const { status, stderr } = run('report bad.json every-feature.json -o some.html');
    expect([status, stderr]).toEqual([
      2,
      expect.stringMatching(/^error: .*\nbad\.json:1:15: .*truncated/),
    ]);
    expect(read('some.html')).toContain('stale-read at swap');
  });

  test('does not write over its input', () => {
    expect(run('report every-feature.json -o every-feature.json').status).toBe(2);
    expect(run('replay every-feature.json').status).toBe(0);
  });
});

test("an entry's text reaches the terminal as text, and wide names keep the columns", () => {
  const entry = JSON.parse(read('every-feature.json'));
  const lines = entry.model.files[entry.model.root];
  entry.model = {
    name: '\x1b]0;x\x07\x9b2J',
    root: './页表锁.mmu',
    files: { './页表锁.mmu': lines },
  };
  writeFileSync(join(folder, 'hostile.json'), JSON.stringify(entry));
  const { status, stdout } = run('replay hostile.json');
  expect([status, stdout.match(/[^\P{Cc}\n]/gu)]).toEqual([0, null]);
  const bars = stdout.split('\n').flatMap((line) => /^[^│┃]*(?=[│┃])/.exec(line) ?? []);
  expect(bars.some((lead) => lead.includes('页表锁'))).toBe(true);
  expect(Math.min(...bars.map((lead) => stringWidth(lead)))).toBe(
    stringWidth(bars.find((lead) => lead.includes('页'))),
  );
});

test('--junit has a failure for each finding, and a case for each entry', () => {
  const { findings } = run('check every-feature.mmu --junit check.xml --json').json();
  expect(read('check.xml')).toContain(
    `tests="${findings.length + 1}" failures="${findings.length + 1}" errors="0"`,
  );
  run('replay every-feature.json --junit replay.xml');
  expect(read('replay.xml')).toContain('tests="2" failures="0" errors="0"');
});

test('every command has an example in its help, and a typo gets the nearest name', () => {
  const commands = [
    ...run('--help')
      .stdout.split('Commands:')[1]
      .matchAll(/^ {2}(\w+) \[options/gm),
  ].map(([, name]) => name);
  expect(commands).toHaveLength(10);
  for (const name of commands)
    expect(run(`${name} --help`).stdout).toContain(`Example:\n  npx mmufuzz ${name}`);
  expect(run('repotr')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('Did you mean report?'),
  });
  expect(run('fuzz --sede 1').stderr).toContain('Did you mean --seed?');
});

test('NO_COLOR wins over FORCE_COLOR, and a closed pipe keeps the exit code', () => {
  const replay = 'mmufuzz replay every-feature.json';
  expect(shell(folder, replay, { FORCE_COLOR: '1', NO_COLOR: '' }).stdout).toContain('\x1b[');
  expect(shell(folder, replay, { FORCE_COLOR: '1', NO_COLOR: '1' }).stdout).not.toContain('\x1b[');
  expect(shell(folder, 'set -o pipefail; mmufuzz check every-feature.mmu | true')).toMatchObject({
    status: 1,
    stderr: '',
  });
});

test.each([
  'fuzz every-feature.mmu --runs 1 --report every-feature.mmu',
  'fuzz --runs 1 --junit every-feature.mmu',
  'export every-feature.mmu -o every-feature.mmu',
  'replay --junit every-feature.json documented-race.json',
])('%s does not write over a model or an entry', (line) => {
  const before = [read('every-feature.mmu'), read('every-feature.json')];
  expect(run(line)).toMatchObject({ status: 2, stderr: expect.stringContaining('another file') });
  expect([read('every-feature.mmu'), read('every-feature.json')]).toEqual(before);
});

test('a narrow screen breaks no path', () => {
  const deep = 'a folder with a name that is longer than the screen is wide';
  const [entry, model] = [join(deep, 'an entry of mine.json'), join(deep, 'my model.mmu')];
  mkdirSync(join(folder, deep));
  cpSync(join(folder, 'every-feature.json'), join(folder, entry));
  cpSync(join(folder, 'every-feature.mmu'), join(folder, model));
  const printed = (line) => shell(folder, `mmufuzz ${line}`, { COLUMNS: '40' }).stdout;
  expect(printed(`replay '${deep}'`)).toContain(entry);
  expect(printed(`replay '${deep}' --against '${model}'`).split('FAIL')[1]).toContain(model);
  expect(printed(`report '${deep}' --output='${deep}/a page'`)).toContain(`${deep}/a page`);
});
