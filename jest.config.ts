import type { Config } from 'jest';

// Tests are transpiled, not type-checked: `npm run typecheck` covers the source.
const tsconfig = { isolatedModules: true, module: 'commonjs', rootDir: '.' };

const config: Config = {
  roots: ['src', 'properties'],
  transform: {
    '\\.ts$': [
      'ts-jest',
      {
        tsconfig: {
          ...tsconfig,
          target: 'ES2022',
          esModuleInterop: true,
          useDefineForClassFields: false,
        },
      },
    ],
  },
  testMatch: ['**/*.test.ts'],
  showSeed: true,
  testTimeout: 3_600_000,
};

export default config;
