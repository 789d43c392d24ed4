import { cpSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, scratch, shell } from '../../support/cli';
import { BARE, refusal } from '../../support/model';
import { checkValues, commands } from '../../../src/cli/program';

const folder = scratch();
const run = (line) => shell(folder, `mmufuzz ${line}`);
const read = (name) => readFileSync(join(folder, name), 'utf8');
writeFileSync(join(folder, 'clean.mmu'), `${BARE} scenario s { page A rw; cpu { read(A); } }`);
cpSync(join(ROOT, 'test', 'fixtures', 'v1', 'every-feature.json'), join(folder, 'entry.json'));

const FUZZ = 'fuzz clean.mmu --runs 20';

describe('a flag is not taken as a value', () => {
  test('by any option of any command', () => {
    const pairs = commands().flatMap((command) =>
      command.options
        .filter(({ required }) => required)
        .flatMap(({ long, short }) => [long, short].filter(Boolean))
        .map((flag) => [command, flag]),
    );
    expect(pairs.length).toBeGreaterThan(50);
    for (const [command, flag] of pairs) {
      for (const next of ['--strict', '--unknown=1', '-o', '--'])
        expect(refusal(() => checkValues(command, [flag, next]))).toContain('needs a value');
    }
  });

  test('so --junit --strict exits 2, and writes no file', () => {
    expect(run(`${FUZZ} --junit --strict`)).toMatchObject({ status: 2, stdout: '' });
    expect(existsSync(join(folder, '--strict'))).toBe(false);
  });

  test('unless it is joined to its option, and a negative number is no flag', () => {
    expect(run(`${FUZZ} --seed -7 --junit=--odd --json`).json().seed).toBe(-7);
    expect(read('--odd')).toContain('errors="0"');
  });
});

describe.each([
  [`${FUZZ} --junit`, '<?xml'],
  ['fuzz missing.mmu --junit', '<?xml'],
  [`${FUZZ} --report`, '</html>'],
  ['report entry.json -o', '</html>'],
  ['export clean.mmu -o', 'proctype'],
])('%s', (line, mark) => {
  test.each(['/dev/stdout >>', '/dev/stderr 2>>', '/dev/fd/30 30>>'])('%s appends', (target) => {
    writeFileSync(join(folder, 'log'), 'earlier\n');
    run(`${line} ${target} log`);
    expect(read('log')).toMatch(/^earlier\n/);
    expect(read('log')).toContain(mark);
  });
});

test('a descriptor gets JUnit once, after the text, whatever it leads to', () => {
  const whole = /^Seed[^<]*PASS[^<]*<\?xml[^?]*\?>[^?]*<\/testsuites>\n$/;
  for (const rest of ['', '| cat', '> log; cat log'])
    expect(run(`${FUZZ} --junit /dev/stdout ${rest}`).stdout).toMatch(whole);
  expect(run(`${FUZZ} --junit >(cat) | cat`).stdout).toMatch(whole);
});

test('a descriptor that the shell has not opened is refused', () => {
  for (const descriptor of [3, 4, 5, 6, 7, 99]) {
    expect(run(`${FUZZ} --junit /dev/fd/${descriptor} ${descriptor}>&-`)).toMatchObject({
      status: 2,
      stderr: `error: cannot write /dev/fd/${descriptor}: bad file descriptor\n`,
    });
  }
});

test.each(['--junit', '--report'])('%s leaves an input alone, whatever its name', (flag) => {
  writeFileSync(join(folder, 'plain'), BARE);
  for (const rest of ['--runs 1', '--runs 0']) {
    expect(run(`fuzz plain ${flag} ./plain ${rest}`).status).toBe(2);
    expect(read('plain')).toBe(BARE);
  }
});
