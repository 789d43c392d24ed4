// What the Jest configurations share.
const path = require('node:path');

function refuse(message) {
  process.stderr.write(`error: ${message}\n`);
  process.exit(2);
}

// fast-check passes after no runs and turns any seed into some number, so both are checked here.
for (const name of ['MMUFUZZ_RUNS', 'MMUFUZZ_SPIN_RUNS', 'MMUFUZZ_KERNEL_RUNS']) {
  const runs = process.env[name];
  if (runs !== undefined && !/^[1-9]\d*$/.test(runs))
    refuse(`${name} must be a whole number of at least 1, not "${runs}"`);
}
const seed = /(?:^| )--seed[= ]?(\S*)/.exec(process.argv.slice(2).join(' '))?.[1];
if (seed !== undefined && (!/^-?\d+$/.test(seed) || (Number(seed) | 0) !== Number(seed))) {
  refuse(`--seed must be a whole number from ${-(2 ** 31)} to ${2 ** 31 - 1}, not "${seed}"`);
}

// Tests are transpiled, not type-checked: `npm run typecheck` covers the source.
const tsconfig = {
  isolatedModules: true,
  module: 'commonjs',
  rootDir: '.',
  target: 'ES2022',
  esModuleInterop: true,
  useDefineForClassFields: false,
};

module.exports = {
  rootDir: path.join(__dirname, '..'),
  transform: { '\\.ts$': ['ts-jest', { tsconfig }] },
  // Inside Jest's sandbox, each look-up of a global is some eighty times slower than of a local.
  sandboxInjectedGlobals: [
    'Array',
    'BigInt',
    'Infinity',
    'Int32Array',
    'JSON',
    'Map',
    'Math',
    'Number',
    'Object',
    'Set',
    'String',
    'Symbol',
    'Uint8Array',
  ],
  testMatch: ['**/*.test.ts'],
  showSeed: true,
  maxWorkers: '100%',
  testTimeout: 3_600_000,
};
