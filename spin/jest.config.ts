import type { Config } from 'jest';

const runs = process.env.MMUFUZZ_SPIN_RUNS;
if (runs !== undefined && !/^[1-9]\d*$/.test(runs)) {
  process.stderr.write(
    `error: MMUFUZZ_SPIN_RUNS must be a whole number of at least 1, not "${runs}"\n`,
  );
  process.exit(2);
}

const tsconfig = {
  isolatedModules: true,
  module: 'commonjs',
  rootDir: '.',
  target: 'ES2022',
  esModuleInterop: true,
  useDefineForClassFields: false,
};

// These tests need Spin and gcc, so `npm test` leaves them out.
const config: Config = {
  rootDir: '..',
  roots: ['spin'],
  transform: { '\\.ts$': ['ts-jest', { tsconfig }] },
  testMatch: ['**/*.test.ts'],
  showSeed: true,
  testTimeout: 3_600_000,
};

export default config;
