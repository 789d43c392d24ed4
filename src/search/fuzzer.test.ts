import { compileModel, loadModel, parseScenario } from '../lang/load';
import { formatScenario } from '../lang/resolve/scenario';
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

describe('variations', () => {
  /** The scenario of each schedule of some runs. */
  function scheduled(program, runs, settings = {}) {
    const all = [];
    const watch = ({ machine }) => all.push(machine.scenario);
    new Fuzzer(program, { ...SETTINGS, schedules: 64, ...settings }, watch).fuzz(runs);
    return all;
  }
  const stock = loadModel('linux-6.12');

  test.each([1, 9, 64])('share the %i schedules of a run with its scenario', (schedules) => {
    const all = scheduled(stock, upTo(10), { schedules });
    expect(all).toHaveLength(10 * schedules);
    expect(new Set(all).size).toBe(10 * { 1: 1, 9: 2, 64: 17 }[schedules]);
  });

  test('do not depend on earlier runs', () => {
    const program = loadModel('mutants/cow-deferred');
    expect(scheduled(program, upTo(20)).slice(-5 * 64)).toEqual(
      scheduled(program, [15, 16, 17, 18, 19]),
    );
  });

  test('keep to the operations and states that were asked for', () => {
    const [ops, states] = [
      ['mremap', 'write'],
      ['anon', 'hole'],
    ];
    const all = scheduled(stock, upTo(20), { ops, states });
    expect(new Set(all.flatMap(callsIn).map(({ op }) => op))).toEqual(new Set(ops));
    expect(new Set(all.flatMap(({ pages }) => pages.map(({ state }) => state)))).toEqual(
      new Set(states),
    );
  });

  test('can be written out and read back, as an entry needs', () => {
    const all = new Set(
      scheduled(stock, upTo(40), { states: ['anon', 'thp', 'hugetlb', 'empty'] }),
    );
    for (const scenario of all)
      expect(parseScenario(stock, formatScenario(stock, scenario).join('\n'))).toMatchObject(
        scenario,
      );
  });

  test('leave a declared scenario as it is', () => {
    const all = scheduled(stock, [0, 1], { scenario: 'documented_race' });
    expect(new Set(all)).toEqual(new Set([stock.scenarios.get('documented_race')]));
  });

  test('come to a rare harm in most short campaigns', () => {
    const program = loadModel('mutants/ksm-put-before-notify');
    const finds = (seed) =>
      new Fuzzer(program, { ...SETTINGS, seed, oracles: 'harms', schedules: 64 })
        .fuzz(upTo(15))
        .found.some(({ finding }) => finding.kind === 'use-after-free');
    expect(upTo(10).filter(finds).length).toBeGreaterThanOrEqual(7);
  });
});
