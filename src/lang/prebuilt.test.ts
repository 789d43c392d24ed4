import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { ROOT } from '../../test/support/cli';

/** Only the build has compiled kernels. This runs a script on it, and gives the errors. */
function onTheBuild(script) {
  const prelude = `
    const assert = require('node:assert/strict');
    const compiler = require('./compile');
    const { compileText, loadModel, storedReader } = require('./load');
    const { compile } = compiler;
    let compiles = 0;
    compiler.compile = (...args) => (compiles++, compile(...args));`;
  const cwd = join(ROOT, 'dist', 'lang');
  const { status, stderr } = spawnSync(process.execPath, ['-e', prelude + script], { cwd });
  return [status, String(stderr).slice(0, 2000)];
}

test('a built kernel is what the compiler gives, and is not compiled again', () => {
  const script = `
    const { text } = loadModel('linux-6.1');
    const [built, fresh] = [compileText(text), compile(text.name, text.root, storedReader(text))];
    assert.equal(compiles, 0);
    assert.ok(require('node:util').isDeepStrictEqual(built, fresh));`;
  expect(onTheBuild(script)).toEqual([0, '']);
});

test("another text under a kernel's name is compiled", () => {
  const script = `
    const { text } = loadModel('linux-6.12');
    text.files['mm/scenarios.mmu'] += 'op added() {}';
    assert.ok(compileText(text).operations.has('added'));`;
  expect(onTheBuild(script)).toEqual([0, '']);
});
