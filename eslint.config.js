const js = require('@eslint/js');
const globals = require('globals');
const ts = require('typescript-eslint');

module.exports = ts.config(
  { ignores: ['dist', 'src/lang/syntax/grammar.js'] },
  js.configs.recommended,
  ts.configs.recommended,
  { languageOptions: { globals: { ...globals.node, ...globals.jest } } },
  // Enums of limits and bit masks repeat values on purpose.
  { rules: { '@typescript-eslint/no-duplicate-enum-values': 'off' } },
  {
    files: ['src/report/html/viewer.js', 'test/browser/*.ts'],
    languageOptions: { globals: globals.browser },
  },
  { files: ['**/*.js'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  {
    files: ['src/**/*.ts'],
    ignores: ['**/*.test.ts'],
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      'no-console': 'error',
    },
  },
);
