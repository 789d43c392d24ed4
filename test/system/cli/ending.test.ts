import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { commands } from '../../../src/cli/program';
import { BIN, node, ROOT, scratch } from '../../support/cli';
import { FAIL_ALLOCATION, FILL_HEAP, preload, SMALL_HEAP } from '../../support/faults';
import { BARE } from '../../support/model';

const folder = scratch();
const read = (name) => readFileSync(join(folder, name), 'utf8');
const write = (name, text) => writeFileSync(join(folder, name), text);
const SLEEPS = `${BARE} spinlock s; op go() { spin_lock(s); might_sleep(); spin_unlock(s); }`;
write('clean.mmu', BARE);
write('broken.mmu', 'op go( {');
write('sleeps.mmu', SLEEPS);
write('known.mmu', `${SLEEPS} known sleep-in-atomic at go "Accepted.";`);

const FUZZ = 'fuzz clean.mmu --seed 1 --runs 20';
const FILES = '--junit j.xml --report r.html';
const STACK = /^\s+at /m;

/** Runs a command after a script, with the files of a run that has passed in place. */
function run(line, script = '') {
  write('j.xml', '<testsuites>an earlier pass</testsuites>');
  write('r.html', 'an earlier pass');
  return node(folder, SMALL_HEAP, ...preload(folder, script), BIN, ...line.split(' '));
}

function expectNoPass(message) {
  expect(read('j.xml')).toMatch(new RegExp(`name="verdict"><error message="[^"]*${message}`));
  expect(existsSync(join(folder, 'r.html'))).toBe(false);
}

const inTask = (name, action) =>
  `before(built('campaign/tasks').Tasks.prototype, '${name}', (...args) => { ${action} });`;
const onLoad = (name, action) =>
  `before(require('module'), '_load', (name) => { if (name === '${name}') { ${action} } });`;

describe('the files of an earlier run do not outlast', () => {
  test.each([
    [`fuzz broken.mmu ${FILES}`, 'broken.mmu:1:8'],
    [`fuzz --runs 0 ${FILES}`, 'is invalid'],
    [`fuzz --sede 1 --junit=j.xml --report=r.html`, 'unknown option'],
    [`fuzz --corpus ${FILES}`, 'needs a value'],
    [`fuzz --corpus --help ${FILES}`, 'needs a value'],
    [`fuzzz ${FILES}`, 'unknown command'],
  ])('%s', (line, message) => {
    const result = run(`${line} --json`);
    expect(result.status).toBe(2);
    expect(result.stderr).not.toMatch(STACK);
    expect(result.json()).toMatchObject({ error: expect.stringContaining(message) });
    expectNoPass(message);
  });

  test('a kill', () => {
    const result = run(`${FUZZ} ${FILES}`, inTask('fuzz', "process.kill(process.pid, 'SIGKILL')"));
    expect(result.signal).toBe('SIGKILL');
    expectNoPass('ended before');
  });

  test.each(
    commands().flatMap((command) =>
      ['--junit', '--sarif', '--report'].map((flag) => [
        command.name(),
        flag,
        command.options.some(({ long }) => long === flag),
      ]),
    ),
  )('%s %s, if the command has that flag: %s', (name, flag, has) => {
    expect(run(`${name} --nonsense ${flag} r.html`).status).toBe(2);
    expect(existsSync(join(folder, 'r.html')) && /earlier pass/.test(read('r.html'))).toBe(!has);
  });

  test('but help leaves them', () => {
    expect(run(`fuzz ${FILES} --help`).status).toBe(0);
    expect(read('j.xml') + read('r.html')).toMatch(/earlier pass.*earlier pass/);
  });
});

test('JUnit has an error when a file cannot be saved after a pass', () => {
  expect(run(`${FUZZ} --junit j.xml --report /dev/full`).status).toBe(2);
  expect(read('j.xml')).toContain('<error message="cannot write /dev/full');
});

describe('a fault of mmufuzz exits 70', () => {
  const THROW = "throw new TypeError('planted')";
  const REJECT = "Promise.reject(new Error('planted'))";
  test.each([
    ['in the main thread', 1, inTask('fuzz', THROW)],
    ['in a callback', 1, inTask('fuzz', `setImmediate(() => { ${THROW} })`)],
    ['in a stray promise', 1, inTask('fuzz', REJECT)],
    ['that throws no error', 1, inTask('fuzz', 'throw undefined')],
    ['in a worker', 2, inTask('fuzz', THROW)],
    ["in a worker's stray promise", 2, inTask('fuzz', REJECT)],
    ['that ends a worker', 2, inTask('fuzz', 'process.exit(1)')],
    ['while a worker loads', 2, `if (!isMainThread) ${onLoad('seedrandom', THROW)}`],
    ['while a dependency loads', 1, onLoad('string-width', THROW)],
    ['after the verdict', 1, `built('report/html/page').htmlReport = () => { ${THROW} };`],
    ['that never ends', 1, "built('campaign/fuzz').fuzzCampaign = () => new Promise(() => {});"],
  ])('%s', (_, workers, script) => {
    const result = run(`${FUZZ} ${FILES} --workers ${workers} --json`, script);
    expect(result.status).toBe(70);
    expect(result.stderr).toMatch(/^error: this is a fault of mmufuzz/);
    expect(result.json()).toMatchObject({
      verdict: 'inconclusive',
      findings: [],
      error: expect.stringContaining('a fault of mmufuzz'),
    });
    expectNoPass('a fault of mmufuzz');
  });

  test('while the code that reports faults loads', () => {
    expect(run(FUZZ, onLoad('./ending', THROW))).toMatchObject({
      status: 70,
      stderr: expect.stringContaining('a fault of mmufuzz'),
    });
  });
});

describe('a lack of memory', () => {
  const LONG = '--seed 1 --runs 1000 --junit j.xml --json';
  const later = (fault) => inTask('fuzz', `if (!args[1].includes(0)) { ${fault} }`);
  const findings = [{ kind: 'sleep-in-atomic', file: expect.any(String) }];

  test.each([
    ["in a worker's heap", 2, inTask('fuzz', `if (args[1].includes(999)) { ${FILL_HEAP} }`)],
    ["for a worker's array", 2, later(FAIL_ALLOCATION)],
    ["for the main thread's array", 1, later(FAIL_ALLOCATION)],
  ])('%s exits 3, and keeps the findings', (_, workers, script) => {
    const result = run(`fuzz known.mmu ${LONG} --workers ${workers}`, script);
    expect(result).toMatchObject({ status: 3, stderr: '' });
    expect(result.json()).toMatchObject({ verdict: 'inconclusive', findings });
    expect(read('j.xml')).toMatch(/<skipped[^]*<error message="[^"]*memory ran out/);
  });

  test('does not excuse a new finding', () => {
    const result = run(`fuzz sleeps.mmu ${LONG} --workers 1`, later(FAIL_ALLOCATION));
    expect(result.status).toBe(1);
    expect(result.json()).toMatchObject({ findings, doubts: [expect.stringMatching(/^memory/)] });
  });

  test('in check exits 3', () => {
    const result = run('check clean.mmu --workers 2 --json', inTask('check', FILL_HEAP));
    expect(result).toMatchObject({ status: 3, stderr: '' });
    expect(result.json().doubts).toEqual(['memory ran out']);
  });

  test('outside a search exits 3, and keeps the findings', () => {
    const script = `before(built('campaign/fuzz'), 'fuzzCampaign', ({ text }) => {
      if (text.name === 'clean.mmu') ${FAIL_ALLOCATION} });`;
    const result = run('fuzz known.mmu clean.mmu --runs 50 --seed 1 --junit j.xml --json', script);
    expect(result).toMatchObject({ status: 3, stderr: 'error: memory ran out\n' });
    expect(result.json()).toMatchObject({ verdict: 'inconclusive', findings });
    expect(read('j.xml')).toMatch(/<skipped[^]*<error message="memory ran out/);
  });

  test.each([
    [4096, 3],
    [0, 0],
    [2 ** 64, 0],
  ])("check, where a container's limit is %d, exits %i", (limit, status) => {
    const script = `process.constrainedMemory = () => ${limit};`;
    expect(run('check clean.mmu --workers 1', script).status).toBe(status);
  });
});

describe('Ctrl-C', () => {
  const SIGNAL = "process.kill(process.pid, 'SIGINT')";
  const then = (repeat) =>
    inTask(
      'fuzz',
      `if (args[1].includes(0)) { process.once('SIGINT', () => { ${repeat} }); ${SIGNAL}; }`,
    );
  const ENDLESS = 'fuzz clean.mmu --time 600 --workers 1 --json';

  test('counts once when npm repeats it', () => {
    const result = run(ENDLESS, then(`process.nextTick(() => ${SIGNAL})`));
    expect(result.status).toBe(3);
    expect(result.json().doubts).toEqual(['the run was interrupted']);
  });

  test('ends the process when it comes again later', () => {
    expect(run(ENDLESS, then(`setInterval(() => ${SIGNAL}, 50)`)).signal).toBe('SIGINT');
  });
});

test('a Node older than engines names is refused', () => {
  const { engines } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  const least = engines.node.replace('>=', '');
  const as = (version) =>
    `Object.defineProperty(process.versions, 'node', { value: '${version}' });`;
  const error = `mmufuzz needs Node ${least} or later, and this is 20.9.0`;
  const result = run(`${FUZZ} ${FILES} --json`, as('20.9.0'));
  expect(result).toMatchObject({ status: 2, stderr: `error: ${error}\n` });
  expect(result.json().error).toBe(error);
  expectNoPass('needs Node');
  for (const version of [least, '22.0.0']) expect(run('--version', as(version)).status).toBe(0);
});
