// Plants each fault of test/fixtures/faults.json in a copy of the engine, and shows whether the engine's
// tests notice. The arguments are the numbers of the faults to try; by default, all.
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';

const ROOT = path.join(__dirname, '..', '..');
const faults: Record<'what' | 'file' | 'text' | 'becomes', string>[] = JSON.parse(
  fs.readFileSync(path.join(ROOT, 'test', 'fixtures', 'faults.json'), 'utf8'),
);
/** The quick ones come first. */
const SUITES = [['src/machine', 'src/oracles', 'src/search'], ['properties/searches-agree']];
const PATIENCE_MS = 300_000;

const copy = fs.mkdtempSync(path.join(os.tmpdir(), 'mmufuzz-'));
process.on('exit', () => fs.rmSync(copy, { recursive: true, force: true }));
const FILES = ['package.json', 'tsconfig.json', 'jest.config.ts', 'build.js'];
for (const name of ['src', 'properties', 'test', ...FILES])
  fs.cpSync(path.join(ROOT, name), path.join(copy, name), { recursive: true });
fs.symlinkSync(path.join(ROOT, 'node_modules'), path.join(copy, 'node_modules'));

/** The first test that fails, if one does. */
function failure() {
  // A fault need not have the right types.
  const settings = path.join(copy, 'tsconfig.json');
  const { compilerOptions, ...rest } = JSON.parse(fs.readFileSync(settings, 'utf8'));
  fs.writeFileSync(
    settings,
    JSON.stringify({ ...rest, compilerOptions: { ...compilerOptions, noCheck: true } }),
  );
  execFileSync(process.execPath, ['build.js'], { cwd: copy, stdio: 'inherit' });
  for (const suite of SUITES) {
    const args = [require.resolve('jest/bin/jest'), '--bail', '--runInBand', '--seed=1', ...suite];
    const options = { cwd: copy, encoding: 'utf8', timeout: PATIENCE_MS, maxBuffer: 2 ** 28 };
    const { status, signal, stderr } = spawnSync(process.execPath, args, options);
    if (status !== 0) return /● (.*)/.exec(stderr)?.[1] ?? `Jest ended with ${signal ?? status}`;
  }
  return undefined;
}

const broken = failure();
if (broken) throw new Error(`a test fails with no fault planted: ${broken}`);
const chosen = process.argv.slice(2).map(Number);
faults.forEach(({ what, file, text, becomes }, i) => {
  if (chosen.length > 0 && !chosen.includes(i + 1)) return;
  const source = fs.readFileSync(path.join(ROOT, file), 'utf8');
  const parts = source.split(text);
  if (parts.length !== 2) throw new Error(`fault ${i + 1} no longer fits ${file}`);
  fs.writeFileSync(path.join(copy, file), parts.join(becomes));
  const noticed = failure();
  fs.writeFileSync(path.join(copy, file), source);
  console.log(`${i + 1}. ${what}: ${noticed ? `fails "${noticed}"` : 'PASSES'}`);
  if (!noticed) process.exitCode = 1;
});
