import { compileModel, loadModel } from '../lang/load';
import { upTo } from '../lang/values';
import { BARE } from '../../test/support/model';
import { unreachedPositions } from './coverage';
import { Fuzzer } from './fuzzer';

const SETTINGS = { seed: 1, oracles: 'all', schedules: 4, generatedOnly: true };
const fuzzerOf = (text, settings = {}) =>
  new Fuzzer(compileModel('own.mmu', text), { ...SETTINGS, ...settings });
const scenarios = (fuzzer, count) => upTo(count).map((run) => fuzzer.trial(run).scenario);
const callsIn = ({ threads }) => threads.flatMap(({ device, calls }) => (device ? [] : calls));

test('schedules that meet a limit of the machine are counted, and the limit is named', () => {
  const fuzzer = fuzzerOf(`${BARE} op hoard() { for (;;) alloc_page(); }`, { ops: ['hoard'] });
  expect(fuzzer.fuzz([0, 1])).toMatchObject({
    cut: 8,
    limit: expect.stringContaining('frames are in use'),
  });
});

describe('on a stock model, generated scenarios', () => {
  const program = loadModel('linux-6.12');
  const all = scenarios(new Fuzzer(program, SETTINGS), 600);

  test('often bring three different operations and an access to one page', () => {
    const ensembles = all.filter((scenario) => {
      const names = callsIn(scenario).flatMap(({ op, args }) => (args[0] === 0 ? op : []));
      const others = new Set(names.filter((name) => !program.operations.get(name).accesses));
      return others.size >= 3 && names.length > others.size;
    });
    expect(ensembles.length).toBeGreaterThan(all.length / 20);
  });

  test('often have equal pages that do not hold 0', () => {
    const equal = all.filter(({ pages: [a, b] }) => a.value !== 0 && a.value === b?.value);
    expect(equal.length).toBeGreaterThan(all.length / 20);
  });
});

test.each([
  ['empty', 1],
  ['anon', 0],
])(
  'a branch that an edit has emptied counts only if it runs: on a page that is %s',
  (state, unreached) => {
    const fuzzer = fuzzerOf(
      `include "linux-6.1"; edit move_ptes { flush_tlb_page(from); } to {}
     scenario s { page A ${state}, B hole; cpu { mremap(A, B); } }`,
      { scenario: 's' },
    );
    const { coverage } = fuzzer.fuzz([0]);
    expect(unreachedPositions(fuzzer.program, coverage)).toHaveLength(unreached);
  },
);

describe('with an edit to a rare branch', () => {
  const EDIT = `include "linux-6.1"; edit move_ptes { flush_tlb_page(from); } to { flush_tlb_mm(0); }`;

  test('many scenarios can reach it', () => {
    const moving = scenarios(fuzzerOf(EDIT), 200).filter((scenario) =>
      callsIn(scenario).some(({ op }) => op === 'mremap'),
    );
    expect(moving.length).toBeGreaterThan(70);
  });

  test('a run does not depend on those before it', () => {
    expect(scenarios(fuzzerOf(EDIT), 8).at(-1)).toEqual(fuzzerOf(EDIT).trial(7).scenario);
  });

  test('the runs that only aim are no coverage', () => {
    const fuzzer = fuzzerOf(EDIT);
    scenarios(fuzzer, 20);
    const { program } = fuzzer;
    expect(unreachedPositions(program, fuzzer.fuzz([]).coverage)).toEqual(program.own.lines);
  });
});
