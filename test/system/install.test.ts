import { spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { ROOT, scratch } from '../support/cli';
import { copyCheckout, env, install, must, pack } from '../support/repository';
import { MODEL, smallTree } from '../support/small-tree';

const folder = scratch();
const source = join(folder, 'source');
const snapshot = (root) =>
  readdirSync(root, { recursive: true, encoding: 'utf8' }).map(
    (file) => `${file} ${statSync(join(root, file)).mtimeMs}`,
  );

beforeAll(() => copyCheckout(source));

describe.each([
  ['a git URL', () => `git+${pathToFileURL(source)}`],
  ['npm pack', () => pack(source, folder)],
])('installed from %s', (name, spec) => {
  const project = join(folder, name);
  const bin = (...args) =>
    spawnSync('npx', ['--no', 'mmufuzz', ...args], { cwd: project, env, encoding: 'utf8' });
  beforeAll(() => install(project, spec()));

  test('reads C with nothing but Node, and has no package that builds as it is installed', () => {
    const { packages } = JSON.parse(readFileSync(join(project, 'package-lock.json'), 'utf8'));
    const building = Object.keys(packages).filter((it) => packages[it].hasInstallScript);
    expect(building).toEqual([]);
    const tree = smallTree(folder, { 'my.mmu': MODEL });
    const main = join(project, 'node_modules', 'mmufuzz', 'dist', 'cli', 'main.js');
    const args = [main, 'fuzz', 'my.mmu', '--tree=.', '--runs=50', '--json'];
    const { stdout } = spawnSync(process.execPath, args, {
      cwd: tree,
      env: { PATH: '' },
      encoding: 'utf8',
    });
    expect(JSON.parse(stdout)).toMatchObject({ verdict: 'pass', imported: [{ read: true }] });
  });

  test('fuzzes its built-in models, with workers, and writes only where the user works', () => {
    const installed = join(project, 'node_modules', 'mmufuzz');
    const before = snapshot(installed);
    const run = bin('fuzz', '--runs', '300', '--workers', '2', '--seed', '1', '--json');
    expect(JSON.parse(run.stdout)).toMatchObject({
      verdict: 'pass',
      explored: Array(3).fill({ scenarios: 300 }),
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

  test("has the corpus, where a folder of the user's own goes first", () => {
    const verdict = (path) => JSON.parse(bin('replay', path, '--json').stdout).entries?.length;
    expect(verdict('corpus/known')).toBe(1);
    mkdirSync(join(project, 'corpus', 'known'), { recursive: true });
    expect(verdict('corpus/known')).toBe(0);
    expect(verdict('corpus/local')).toBeUndefined();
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

  test("runs the API's example in the user's Jest, which fails with a timeline", () => {
    const [, example] = /```js\n(.*?)```/s.exec(
      readFileSync(join(ROOT, 'docs', 'commands.md'), 'utf8'),
    );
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
