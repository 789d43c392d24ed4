// Generates the parser, compiles the source and copies the files that ship beside it.
const { spawnSync } = require('node:child_process');
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const path = require('node:path');
const peggy = require('peggy');

const PARSER = path.join('src', 'lang', 'grammar.js');
/** A digest of what the last build was made from, so that the same is not built twice. */
const STAMP = path.join('dist', '.built');

process.chdir(path.join(__dirname, '..'));

const hash = createHash('sha256');
const sources = fs.readdirSync('src', { recursive: true }).map((file) => path.join('src', file));
for (const file of [...sources.sort(), 'tsconfig.json', 'package.json', __filename]) {
  if (file !== PARSER && fs.statSync(file).isFile())
    hash.update(path.relative('.', file)).update(fs.readFileSync(file));
}
const stamp = hash.digest('hex');
if ([PARSER, STAMP].every(fs.existsSync) && fs.readFileSync(STAMP, 'utf8') === stamp)
  process.exit(0);

const grammar = fs.readFileSync('src/lang/grammar.peggy', 'utf8');
fs.writeFileSync(PARSER, peggy.generate(grammar, { output: 'source', format: 'commonjs' }));

fs.rmSync('dist', { recursive: true, force: true });
const tsc = spawnSync(process.execPath, [require.resolve('typescript/bin/tsc')], {
  stdio: 'inherit',
});
if (tsc.status !== 0) process.exit(1);

fs.cpSync('src', 'dist', {
  recursive: true,
  filter: (file) => !/\.(ts|peggy)$/.test(file) && path.basename(file) !== 'testing',
});
fs.chmodSync('dist/cli/main.js', 0o755);
fs.writeFileSync(STAMP, stamp);
