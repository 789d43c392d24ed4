// Generates the parser, compiles the source and copies the files that ship beside it.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const peggy = require('peggy');

process.chdir(path.join(__dirname, '..'));

const grammar = fs.readFileSync('src/lang/grammar.peggy', 'utf8');
fs.writeFileSync(
  'src/lang/grammar.js',
  peggy.generate(grammar, { output: 'source', format: 'commonjs' }),
);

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
