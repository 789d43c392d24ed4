import { execFileSync, spawnSync } from 'node:child_process';
import {
  appendFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { ENV, ROOT, scratch } from '../support/cli';

const folder = scratch();
const source = join(folder, 'source');
// The npm that runs this suite must not pass its own project on.
const env = Object.fromEntries(
  Object.entries(ENV).filter(
    ([name]) => !/^npm_(package|lifecycle|config_local_prefix)/.test(name),
  ),
);
const must = (cwd, command, ...args) =>
  execFileSync(command, args, { cwd, env, encoding: 'utf8', stdio: 'pipe' });
const snapshot = (root) =>
  readdirSync(root, { recursive: true, encoding: 'utf8' }).map(
    (file) => `${file} ${statSync(join(root, file)).mtimeMs}`,
  );

/** A repository of the checkout's files as they are now, with nothing built. */
beforeAll(() => {
  const files = must(
    ROOT,
    'git',
    'ls-files',
    '-z',
    '--cached',
    '--others',
    '--exclude-standard',
  ).split('\0');
  for (const file of files.filter((name) => name && existsSync(join(ROOT, name))))
    cpSync(join(ROOT, file), join(source, file));
  must(source, 'git', 'init', '-q');
  must(source, 'git', 'add', '.');
  must(
    source,
    'git',
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.invalid',
    'commit',
    '-qm',
    'Copy',
  );
});

function packed() {
  symlinkSync(join(ROOT, 'node_modules'), join(source, 'node_modules'));
  return join(folder, must(source, 'npm', 'pack', '--silent', '--pack-destination', folder).trim());
}

describe.each([
  ['a git URL', () => `git+${pathToFileURL(source)}`],
  ['npm pack', packed],
])('installed from %s', (name, spec) => {
  const project = join(folder, name);
  const bin = (...args) =>
    spawnSync('npx', ['--no', 'mmufuzz', ...args], { cwd: project, env, encoding: 'utf8' });
  beforeAll(() => {
    mkdirSync(project);
    writeFileSync(join(project, 'package.json'), '{ "private": true }');
    must(project, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', spec());
  });

  test('fuzzes its built-in models, with workers, and writes only where the user works', () => {
    const installed = join(project, 'node_modules', 'mmufuzz');
    const before = snapshot(installed);
    const run = bin('fuzz', '--runs', '300', '--workers', '2', '--seed', '1', '--json');
    expect(JSON.parse(run.stdout)).toMatchObject({
      verdict: 'pass',
      explored: [{ scenarios: 300 }, { scenarios: 300 }],
    });
    expect(bin('init').status).toBe(0);
    expect(bin('fuzz', 'model.mmu', '--runs', '50', '--report', 'race.html').status).toBe(1);
    expect(bin('export', 'model.mmu').stdout).toContain('proctype');
    expect(snapshot(installed)).toEqual(before);
    expect(readdirSync(project)).toEqual([
      'corpus',
      'model.mmu',
      'node_modules',
      'package-lock.json',
      'package.json',
      'race.html',
    ]);
    expect(readdirSync(join(installed, 'dist', 'kernel', 'guest'))).toContain('probe.c');
  });

  test.each([
    ['commonjs', "const { loadModel, scenarios, assertSafe, InputError } = require('mmufuzz');"],
    ['module', "import { loadModel, scenarios, assertSafe, InputError } from 'mmufuzz';"],
  ])('loads as %s', (type, line) => {
    const script = `${line} console.log(loadModel('linux-6.1').name, typeof scenarios, typeof assertSafe, InputError.name)`;
    expect(must(project, 'node', `--input-type=${type}`, '-e', script)).toBe(
      'linux-6.1 function function InputError\n',
    );
  });

  test('has types', () => {
    const text = `import { assertSafe, loadModel } from 'mmufuzz';
      // @ts-expect-error A trial needs a seed.
      assertSafe(loadModel('linux-6.1'), { scenario: '' });`;
    for (const file of ['use.cts', 'use.mts']) writeFileSync(join(project, file), text);
    const tsc = [
      require.resolve('typescript/bin/tsc'),
      '--noEmit',
      '--strict',
      '--module',
      'node16',
      'use.cts',
      'use.mts',
    ];
    expect(must(project, 'node', ...tsc)).toBe('');
  });

  test("runs the API page's example in the user's Jest, which fails with a timeline", () => {
    const [, example] = /```js\n(.*?)```/s.exec(readFileSync(join(ROOT, 'docs', 'api.md'), 'utf8'));
    writeFileSync(join(project, 'own.test.js'), example);
    const { status, stderr } = spawnSync('node', [require.resolve('jest/bin/jest')], {
      cwd: project,
      env,
      encoding: 'utf8',
    });
    expect(stderr).toMatch(/at move_to_new_page[^]*ptep_clear_flush\(addr\)/);
    expect(status).toBe(1);
  });
});

describe('in a clone', () => {
  const clone = join(folder, 'clone');
  const run = (command, args, more = {}) =>
    spawnSync(command, args, { cwd: clone, env: { ...env, ...more }, encoding: 'utf8' });
  const QUICK = ['--runs', '500', '--seed', '1', '--shrink-time', '0.1', 'linux-6.12'];
  const CI = ['ci', '--no-audit', '--no-fund', '--prefer-offline'];
  const PRODUCTION = { NODE_ENV: 'production' };
  beforeAll(() => must(folder, 'git', 'clone', '-q', source, clone));

  test('an install without the tools of the build names a remedy, which works', () => {
    const prefix = join(folder, 'global');
    mkdirSync(join(prefix, 'lib'), { recursive: true });
    const global = { ...PRODUCTION, npm_config_prefix: prefix, npm_config_prefer_offline: 'true' };
    const { status, stderr } = run('npm', CI, PRODUCTION);
    expect(status).not.toBe(0);
    expect(stderr).not.toContain('Cannot find module');
    const remedy = stderr.match(/npm (ci --|install -g).*/g);
    expect(remedy).toHaveLength(2);
    for (const line of remedy) expect(run('bash', ['-c', line], global).status).toBe(0);
    expect(run(join(prefix, 'bin', 'mmufuzz'), ['models']).stdout).toContain('linux-6.1');
  });

  test('an edited model is never judged by its old text', () => {
    const direct = () => run('node', [join('dist', 'cli', 'main.js'), 'fuzz', ...QUICK]);
    const start = () => run('npm', ['start', '--', ...QUICK]);
    expect(start().status).toBe(0);
    for (const file of ['api.test.ts', join('models', '.linux-6.12.mmu.swp')])
      appendFileSync(join(clone, 'src', file), '\n');
    expect(direct().status).toBe(0);

    appendFileSync(
      join(clone, 'src', 'models', 'linux-6.12.mmu'),
      `spinlock planted; op sleeps() { spin_lock(planted); might_sleep(); spin_unlock(planted); }
       scenario planted_sleep { page A anon; cpu { sleeps(); } }`,
    );
    expect(direct()).toMatchObject({ status: 2, stderr: expect.stringContaining('npm run build') });
    const viaNpx = run('npx', ['--no', 'mmufuzz', 'fuzz', ...QUICK]);
    expect(viaNpx.stdout + viaNpx.stderr).toMatch(/npm run build|sleep-in-atomic at sleeps/);
    expect(start()).toMatchObject({
      status: 1,
      stdout: expect.stringContaining('sleep-in-atomic at sleeps'),
    });
  });
});
