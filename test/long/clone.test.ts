import { spawnSync } from 'node:child_process';
import { appendFileSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { scratch } from '../support/cli';
import { copyCheckout, env, must } from '../support/repository';

const folder = scratch();
const source = join(folder, 'source');
beforeAll(() => copyCheckout(source));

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
