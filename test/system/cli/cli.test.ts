import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import stringWidth from 'string-width';
import { BIN, ENV, mmufuzz, scratch } from '../../support/cli';
import { BARE } from '../../support/model';

const folder = scratch();
const run = (line) => mmufuzz(folder, ...line.split(' '));
const read = (name) => readFileSync(join(folder, name), 'utf8');
const write = (name, text) => writeFileSync(join(folder, name), text);
const entriesIn = (name) =>
  existsSync(join(folder, name))
    ? readdirSync(join(folder, name))
        .filter((file) => file.endsWith('.json'))
        .sort()
    : [];

const RACE =
  'fuzz mutants/cow-deferred --scenario documented_race --seed 1 --runs 20 --shrink-time 600';
const SLEEPS = `${BARE} spinlock s; op go() { spin_lock(s); might_sleep(); spin_unlock(s); }`;

let fuzzed;
let file;
beforeAll(() => {
  fuzzed = run(`${RACE} --corpus first --json`);
  file = fuzzed.json().findings.find(({ kind }) => kind === 'rule-b').file;
});

describe('fuzz', () => {
  test('exits 1 on a finding, and --json prints one object only', () => {
    expect(fuzzed).toMatchObject({ status: 1, stderr: '' });
    const { verdict, seed, findings } = fuzzed.json();
    expect({ verdict, seed }).toEqual({ verdict: 'fail', seed: 1 });
    expect(findings).toContainEqual(expect.objectContaining({ kind: 'stale-read', known: false }));
    expect(findings.map((finding) => finding.file).sort()).toEqual(
      entriesIn('first').map((name) => join('first', name)),
    );
  });

  test('the same seed gives the same bytes, and timelines fit 80 columns', () => {
    const { status, stdout } = run(`${RACE} --corpus second`);
    expect(status).toBe(1);
    expect(entriesIn('second')).toEqual(entriesIn('first'));
    for (const name of entriesIn('first'))
      expect(read(`second/${name}`)).toBe(read(`first/${name}`));
    expect(stdout).toContain('stale-read at wp_page_copy');
    expect(stdout).not.toContain('\x1b');
    // A command to copy has to stay on one line.
    const lines = stdout.split('\n').filter((line) => !line.startsWith('  npx mmufuzz '));
    expect(lines.filter((line) => stringWidth(line) > 80)).toEqual([]);
  });

  test('exits 0 and writes nothing when it finds nothing', () => {
    write('clean.mmu', BARE);
    const result = run('fuzz clean.mmu --seed 1 --runs 20 --corpus clean --json');
    expect(result.status).toBe(0);
    expect(result.json()).toMatchObject({
      verdict: 'pass',
      findings: [],
      explored: [{ scenarios: 20 }],
    });
    expect(existsSync(join(folder, 'clean'))).toBe(false);
  });

  test('exits 3 when a path of the model never ran', () => {
    write('unreached.mmu', `${BARE} shared v; path never() { v = 0; } op go() { if (v) never(); }`);
    const result = run('fuzz unreached.mmu --seed 1 --runs 20 --json');
    expect(result.status).toBe(3);
    expect(result.json()).toMatchObject({
      verdict: 'inconclusive',
      doubts: ['never was never reached'],
    });
  });

  test('a known finding fails only with --strict', () => {
    write('known.mmu', `${SLEEPS} known sleep-in-atomic at go "Accepted.";`);
    const lenient = run('fuzz known.mmu --seed 1 --runs 20 --json');
    expect(lenient.status).toBe(0);
    expect(lenient.json().findings).toMatchObject([{ kind: 'sleep-in-atomic', known: true }]);
    expect(run('fuzz known.mmu --seed 1 --runs 20 --strict').status).toBe(1);
  });

  test.each([
    ['with steps', 'while (!v) {}'],
    ['with no step', 'v = 1; for (;;) {}'],
    ['from its first statement', 'for (;;) {}'],
  ])('an operation that loops for ever %s gives no-progress', (_, body) => {
    write(
      'loop.mmu',
      `shared v; state none(addr) {} op go() { ${body} } scenario s { page A none; cpu { go(); } }`,
    );
    const result = run('fuzz loop.mmu --scenario s --seed 1 --runs 1 --schedules 2 --json');
    expect(result).toMatchObject({ status: 1, stderr: '' });
    expect(result.json().findings).toMatchObject([{ kind: 'no-progress' }]);
  });

  test('SIGINT keeps what was found', async () => {
    write('sleeps.mmu', SLEEPS);
    const args = 'fuzz sleeps.mmu --seed 1 --time 120 --corpus interrupted --json'.split(' ');
    const child = spawn(process.execPath, [BIN, ...args], { cwd: folder, env: ENV });
    const closed = once(child, 'close');
    let stdout = '';
    child.stdout.setEncoding('utf8').on('data', (text) => (stdout += text));
    while (entriesIn('interrupted').length === 0 && (child.exitCode ?? child.signalCode) === null)
      await setTimeout(10);
    child.kill('SIGINT');
    expect(await closed).toEqual([1, null]);
    const { findings, doubts } = JSON.parse(stdout);
    expect(doubts).toContain('the run was interrupted');
    expect(findings).toMatchObject([{ kind: 'sleep-in-atomic' }]);
    expect(run(`replay ${findings[0].file}`).status).toBe(0);
  });
});

describe('replay', () => {
  test('exits 0 when every entry reproduces', () => {
    const result = run('replay first --json');
    expect(result.status).toBe(0);
    expect(result.json().entries.map(({ status }) => status)).toEqual(
      entriesIn('first').map(() => 'reproduced'),
    );
  });

  test('exits 1 on a tampered entry', () => {
    write(
      'tampered.json',
      read(file).replace('"\\tptep_clear_flush(addr);"', '"\\tptep_clear_flush_notify(addr);"'),
    );
    const { status, stdout } = run('replay tampered.json');
    expect(status).toBe(1);
    expect(stdout).toContain('tampered.json: does NOT reproduce rule-b at wp_page_copy');
  });

  test.each([
    ['linux-6.1', 0, 'gone'],
    ['mutants/cow-notify-after-set', 1, 'remains'],
  ])('--against %s exits %i', (model, code, status) => {
    const result = run(`replay ${file} --against ${model} --json`);
    expect(result.status).toBe(code);
    expect(result.json().entries).toMatchObject([{ status }]);
  });

  test('exits 3 on an empty folder', () => {
    mkdirSync(join(folder, 'empty'));
    expect(run('replay empty')).toMatchObject({
      status: 3,
      stdout: 'INCONCLUSIVE: there are no entries here.\n',
    });
  });
});

describe('bad input exits 2 with a message and no stack', () => {
  beforeAll(() => {
    write('syntax.mmu', 'op go() {\n  if ();\n}\n');
    write('truncated.json', read(file).slice(0, 300));
    write('newer.json', JSON.stringify({ ...JSON.parse(read(file)), format: 99 }));
  });

  test.each([
    [
      'fuzz --seed banana',
      "argument 'banana' is invalid. It must be a whole number from -2147483648 to 4294967295.",
    ],
    ['fuzz --seed 4294967296', "argument '4294967296' is invalid."],
    ['fuzz --runs 0', "argument '0' is invalid. It must be a whole number of at least 1."],
    ['fuzz linux-61', 'linux-61 is neither a file nor a built-in model; did you mean linux-6.1?'],
    [
      'fuzz syntax.mmu',
      'syntax.mmu:2:7: expected an expression, found ")"\n    if ();\n        ^\n',
    ],
    ['replay truncated.json', 'the entry is truncated or damaged'],
    [
      'replay newer.json',
      'newer.json: format 99 is newer than this mmufuzz reads (2); upgrade mmufuzz',
    ],
  ])('%s', (line, message) => {
    const { status, stderr } = run(line);
    expect(status).toBe(2);
    expect(stderr).toMatch(/^error: /);
    expect(stderr).toContain(message);
    expect(stderr).not.toMatch(/^\s+at /m);
  });
});
