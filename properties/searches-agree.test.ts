import fc from 'fast-check';
import { withInstructions } from '../src/lang/lower/assemble';
import { Field, Op, PRIMITIVES } from '../src/lang/instructions';
import { KINDS } from '../src/lang/kinds';
import { compileModel, findScenario, loadModel } from '../src/lang/load';
import { trials } from '../src/search/arbitraries';
import { expectAgreement } from './support/agreement';
import { generatedModels } from './support/generated';
import { expectMet, forAllModels, KERNELS, RUNS, SEED } from './support/harness';

test('check finds all that fuzz does, on generated models', () => {
  // Only a real kernel can give a mismatch.
  const wanted = [
    'a model small enough to compare',
    ...KINDS.filter((kind) => kind !== 'mismatch'),
    'a pass',
    'fewer states',
    'fewer states still with tails',
    'a limit of the machine',
    "a frame's number",
  ];
  const counts = Object.fromEntries(wanted.map((name) => [name, 0]));
  const ran = new Set();
  forAllModels(generatedModels, RUNS / 2, (text) => {
    const program = compileModel('generated.mmu', text);
    const runner = expectAgreement(program, findScenario(program, 's'), (what) => counts[what]++);
    program.instructions.forEach(({ op }, i) => {
      // A test of what the scenario uses is no step, and counts as run with the jump after it.
      const at = op === Op.Uses ? i + 1 : i;
      if (runner?.machine.reached[at * Field.Width] && i < program.setupFrom) ran.add(op);
    });
  });
  expectMet(counts);
  expect([...PRIMITIVES].filter(([, { op }]) => !ran.has(op))).toEqual([]);
});

test.each(KERNELS)('the same holds for %s with one sort of step taken out', (kernel) => {
  const stock = loadModel(kernel);
  const met = new Set();
  const variants = [Op.FlushDevice, Op.FlushActiveCpus, Op.GetPage, Op.CopyPage, Op.MightSleep].map(
    (dropped) => {
      const instructions = stock.instructions.map((it, i) =>
        it.op === dropped && i < stock.setupFrom ? { ...it, op: Op.MightSleep } : it,
      );
      return withInstructions(stock, instructions, (entry) => entry, stock.registers);
    },
  );
  fc.assert(
    fc.property(fc.noBias(fc.nat(variants.length - 1)), trials(stock), (variant, { scenario }) => {
      const cpus = scenario.threads.filter(({ device }) => !device).slice(0, 2);
      const threads = [...cpus, scenario.threads.at(-1)].map((thread) => ({
        ...thread,
        calls: thread.calls.slice(0, 1),
      }));
      expectAgreement(variants[variant], { ...scenario, threads }, (what) => met.add(what));
    }),
    { seed: SEED, numRuns: Math.ceil(RUNS / 50) },
  );
  expect([...met]).toEqual(expect.arrayContaining(['a pass', 'fewer states']));
  expect(met.size).toBeGreaterThan(4);
});
