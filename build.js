// Generates the parser, compiles the source and copies the files that ship beside it.
// It is plain JavaScript, since it must be able to say that TypeScript is missing.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');

process.chdir(__dirname);
const built = fs.existsSync('dist/cli/stamp.js') && require('./dist/cli/stamp');
if (built && fs.existsSync(built.PARSER) && built.isFresh()) process.exit(0);

/** npm leaves the build's tools out in production, and when it installs globally from git. */
function tool(name) {
  try {
    return require.resolve(name);
  } catch {
    process.stderr.write(
      `error: building mmufuzz needs its development dependencies, and ${name.split('/')[0]} is not installed.\n` +
        'In a clone, run:\n  npm ci --include=dev\n' +
        'To install it globally, go on with:\n  npm install -g "./$(npm pack --silent)"\n',
    );
    process.exit(2);
  }
}

const [peggy, tsc] = [require(tool('peggy')), tool('typescript/bin/tsc')];
require(tool('ts-node/register/transpile-only'));
const { PARSER, STAMP, digest, isBuilt } = require('./src/cli/stamp.ts');
// Taken first, so that an edit during the build leaves it stale.
const stamp = digest();
fs.rmSync('dist', { recursive: true, force: true });

const grammar = fs.readFileSync('src/lang/syntax/grammar.peggy', 'utf8');
fs.writeFileSync(PARSER, peggy.generate(grammar, { output: 'source', format: 'commonjs' }));
if (spawnSync(process.execPath, [tsc], { stdio: 'inherit' }).status !== 0) process.exit(1);

const { deferImports } = require('./dist/cli/defer');
for (const name of fs.readdirSync('dist', { recursive: true })) {
  if (!name.endsWith('.js')) continue;
  const file = path.join('dist', name);
  // TypeScript first sets each exported constant to undefined, after which V8 will not fold it.
  const code = fs.readFileSync(file, 'utf8').replace(/^(exports\.\w+ = )+void 0;$/gm, '');
  fs.writeFileSync(file, deferImports(name.replaceAll(path.sep, '/'), code));
}

fs.cpSync('src', 'dist', {
  recursive: true,
  filter: (file) => !/\.(ts|peggy)$/.test(file) && isBuilt(path.basename(file)),
});
// The grammar's package has an install script for a native binding, so users get this file without it.
const grammarOfC = path.dirname(tool('tree-sitter-c/package.json'));
fs.copyFileSync(path.join(grammarOfC, 'tree-sitter-c.wasm'), 'dist/c/tree-sitter-c.wasm');
fs.copyFileSync(path.join(grammarOfC, 'LICENSE'), 'dist/c/tree-sitter-c.LICENSE');
require('./dist/lang/load').prebuild();
fs.chmodSync('dist/cli/main.js', 0o755);
fs.writeFileSync(STAMP, stamp);
