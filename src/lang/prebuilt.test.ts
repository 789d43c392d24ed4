import { isDeepStrictEqual } from 'node:util';
import { compile } from './compile';
import { compileModel, compileText, loadModel, stockKernels, storedReader } from './load';
import * as statements from './lower/statements';

const SCENARIO = 'scenario mine { page A cow; cpu { write(A, 1); } }';

afterEach(() => jest.restoreAllMocks());

/** Says whether loading a model compiled any code, and fails unless it gives what the compiler does. */
function compiles(load) {
  const lower = jest.spyOn(jest.requireActual('./lower/statements'), 'lower');
  const program = load();
  const calls = lower.mock.calls.length;
  const { text } = program;
  expect(isDeepStrictEqual(program, compile(text.name, text.root, storedReader(text)))).toBe(true);
  expect(statements.lower).toHaveBeenCalled();
  return calls > 0;
}

test.each(stockKernels())('%s is not compiled again', (kernel) => {
  expect(compiles(() => compileText(loadModel(kernel).text))).toBe(false);
});

test.each([
  [`include "linux-6.12"; ${SCENARIO}`, false],
  [`include "linux-6.12"; include "drivers/kvm"; ${SCENARIO}`, true],
  [`include "linux-6.12"; shared added; ${SCENARIO}`, true],
])('%s', (text, expected) => {
  expect(compiles(() => compileModel('mine.mmu', text))).toBe(expected);
});

test.each([loadModel('linux-6.12'), compileModel('mine.mmu', 'include "linux-6.12";')])(
  "another text under a kernel's name is compiled",
  ({ text }) => {
    text.files['mm/scenarios.mmu'] += 'op added() {}';
    expect(compileText(text).operations.has('added')).toBe(true);
  },
);
