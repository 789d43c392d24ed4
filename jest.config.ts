/** @jest-config-loader-options {"transpileOnly": true} */
import { spawnSync } from 'node:child_process';
import { join, sep } from 'node:path';
import type { Config } from 'jest';

function refuse(message: string): never {
  process.stderr.write(`error: ${message}\n`);
  process.exit(2);
}

// fast-check passes after no runs and turns any seed into some number, so both are checked here.
for (const name of ['MMUFUZZ_RUNS', 'MMUFUZZ_SPIN_RUNS', 'MMUFUZZ_KERNEL_RUNS']) {
  const runs = process.env[name];
  if (runs !== undefined && !/^[1-9]\d*$/.test(runs))
    refuse(`${name} must be a whole number of at least 1, not "${runs}"`);
}
const words = process.argv.slice(2).join(' ');
const seed = /(?:^| )--seed[= ]?(\S*)/.exec(words)?.[1];
if (seed !== undefined && (!/^-?\d+$/.test(seed) || (Number(seed) | 0) !== Number(seed))) {
  refuse(`--seed must be a whole number from ${-(2 ** 31)} to ${2 ** 31 - 1}, not "${seed}"`);
}

// Tests run the built code.
const { status } = spawnSync(process.execPath, [join(__dirname, 'build.js')], { stdio: 'inherit' });
if (status !== 0) process.exit(status ?? 1);

// Jest's workers get these. Compiling makes much garbage that dies young.
process.execArgv.push('--min-semi-space-size=32', '--max-semi-space-size=64');
// The workers leave no core for Node 20's eager optimiser. Later versions have no such flag.
if (process.versions.node.startsWith('20.')) process.execArgv.push('--interrupt-budget=600000');

const escaped = (text: string): string => text.replace(/[^\w/]/g, '\\$&');

// Tests are transpiled, not type-checked: `npm run typecheck` covers the source.
const tsconfig = {
  isolatedModules: true,
  module: 'commonjs',
  rootDir: '.',
  target: 'ES2022',
  esModuleInterop: true,
  useDefineForClassFields: false,
};

const project = (displayName: string, ...roots: string[]): Config => ({
  displayName,
  roots,
  testMatch: ['**/*.test.ts'],
  testEnvironment: '<rootDir>/test/support/jest/environment.js',
  transform: {
    [`^${escaped(join(__dirname, 'src', sep))}.*(?<!\\.test)\\.ts$`]:
      '<rootDir>/test/support/jest/built.js',
    '\\.ts$': ['ts-jest', { tsconfig }],
  },
  // Inside Jest's sandbox, each look-up of a global is some eighty times slower than of a local.
  sandboxInjectedGlobals: ['Array', 'BigInt', 'Map', 'Math', 'Number', 'Object', 'Set', 'Symbol'],
});

/** These take minutes or need more than Node, so they run only when they are selected. */
const SUITES = ['system', 'docs', 'history', 'tree', 'browser', 'spin', 'kernel', 'long'];

export default {
  projects: [
    project('core', 'src', 'properties'),
    ...(words.includes('--selectProjects') ? SUITES : []).map((name) =>
      project(name, `test/${name}`),
    ),
  ],
  reporters: ['<rootDir>/test/support/jest/summary.js', 'default'],
  testSequencer: '<rootDir>/test/support/jest/sequencer.js',
  showSeed: true,
  maxWorkers: '100%',
  testTimeout: 3_600_000,
} satisfies Config;
