import fc from 'fast-check';
import { Op } from '../../lang/instructions';
import { compileModel, loadModel, parseScenario } from '../../lang/load';
import { withInstructions } from '../../lang/assemble';
import { trials } from '../arbitraries';
import { Runner } from '../runner';
import { explore } from './explore';

const seed = jest.getSeed();
const SCALE = Number(process.env.MMUFUZZ_RUNS ?? 3000) / 3000;
const runs = (count) => ({ seed, numRuns: Math.ceil(count * SCALE) });

/** Both searches must give the same findings at the same distance, and each run must replay. */
function compare(program, scenario, met) {
  const runner = new Runner(program, 'all');
  const plain = explore(runner, scenario, { plain: true, maxStates: 12_000 });
  if (plain.cut) return;
  const reduced = explore(runner, scenario);
  const summary = ({ found }) =>
    found
      .map(({ finding, schedule }) => `${finding.id} ${schedule.loop ? '' : schedule.moves.length}`)
      .sort();
  // A cycle's name depends on which threads have finished by then, which fairness leaves open.
  const kinds = (result) => [
    ...new Set(summary(result).map((line) => line.replace(/^no-progress.*/, 'no-progress'))),
  ];
  expect([reduced.cut, kinds(reduced)]).toEqual([undefined, kinds(plain)]);
  for (const { finding, schedule } of reduced.found) {
    expect(runner.follow(schedule)).toBe(0);
    expect(runner.findings.map(({ signature }) => signature)).toContain(finding.signature);
    met.add(finding.kind);
  }
  if (reduced.found.length === 0) met.add('pass');
  if (reduced.states < plain.states) met.add('fewer states');
}

const variable = fc.constantFrom('x', 'y');
const small = fc.nat(1);
const simple = fc.oneof(
  fc.tuple(variable, small).map(([v, n]) => `${v} = ${n + 1};`),
  variable.map((v) => `${v} = (${v} + 1) % 3;`),
  variable.map((v) => `r = r * 3 + ${v};`),
  fc.constantFrom(
    'if (x == 2 && y == 1) BUG();',
    'r += choose(2);',
    'wait_while(&y, 0);',
    'while (x == 1);',
    'if (!p) p = alloc_page();',
    'q = p; if (q) r += page_load(q) == 1; else { q = alloc_page(); p = q; put_page(q); }',
    'if (x) BUG(); x = 1;',
    'q = p; if (q) { p = 0; put_page(q); }',
    'q = p; if (q) r += page_load(q) == 1;',
    'q = p; if (q) page_store(q, 1);',
    'q = p; might_sleep(); r += q == p;',
  ),
);
const LOCKS = [
  (body) => `spin_lock(s); ${body} spin_unlock(s);`,
  (body) => `mutex_lock(m); ${body} mutex_unlock(m);`,
  (body) => `mutex_lock(n); ${body} mutex_unlock(n);`,
  (body) => `if (mutex_trylock(m)) { ${body} mutex_unlock(m); } else r += 100;`,
  (body) => `down_read(rw); ${body} up_read(rw);`,
  (body) => `down_write(rw); ${body} up_write(rw);`,
  (body) => `down_write(rw); downgrade_write(rw); ${body} up_read(rw);`,
  (body) => `if (down_read_trylock(rw)) { ${body} up_read(rw); } else r += 200;`,
];
const block = (depth) =>
  fc
    .array(
      depth === 0
        ? simple
        : fc.oneof(
            simple,
            fc.tuple(fc.constantFrom(...LOCKS), block(depth - 1)).map(([lock, body]) => lock(body)),
          ),
      { minLength: 1, maxLength: 2 },
    )
    .map((list) => list.join(' '));

test('the reduced search finds what the plain one does, on generated models', () => {
  const met = new Set();
  const threads = fc.array(fc.nat(2), { minLength: 2, maxLength: 3 });
  const outcome = fc.option(fc.tuple(fc.nat(3), fc.nat(3)), { freq: 2 });
  fc.assert(
    fc.property(
      fc.noBias(fc.tuple(block(2), block(2), block(1))),
      threads,
      outcome,
      (bodies, ops, forbidden) => {
        const program = compileModel(
          'generated.mmu',
          `shared x, y, p; spinlock s; mutex m, n; rwsem rw; state none(addr) {}
         ${bodies.map((body, i) => `op f${i}() { r = 0; ${body} return r; }`).join('\n')}`,
        );
        // Threads with a named result are told apart, so only the others can be exchanged.
        const calls = ops
          .map((op, i) => `cpu { ${forbidden ? `r${i} = ` : ''}f${op}(); }`)
          .join(' ');
        const forbid = forbidden
          ? `forbid (r0 % 4 == ${forbidden[0]} && r1 % 4 == ${forbidden[1]});`
          : '';
        compare(
          program,
          parseScenario(program, `scenario s { page A none; ${calls} ${forbid} }`),
          met,
        );
      },
    ),
    runs(500),
  );
  expect([...met]).toEqual(
    expect.arrayContaining([
      'pass',
      'fewer states',
      'deadlock',
      'no-progress',
      'use-after-free',
      'forbidden-outcome',
      'kernel-bug',
    ]),
  );
});

test.each(['linux-6.1', 'linux-6.12'])(
  'the same holds for %s with one sort of step taken out',
  (kernel) => {
    const stock = loadModel(kernel);
    const met = new Set();
    const variants = [Op.FlushDevice, Op.FlushCpus, Op.GetPage, Op.CopyPage, Op.MightSleep].map(
      (dropped) => {
        const instructions = stock.instructions.map((it, i) =>
          it.op === dropped && i < stock.setupFrom ? { ...it, op: Op.MightSleep } : it,
        );
        return withInstructions(stock, instructions, (entry) => entry, stock.registers);
      },
    );
    fc.assert(
      fc.property(
        fc.noBias(fc.nat(variants.length - 1)),
        trials(stock),
        (variant, { scenario }) => {
          const cpus = scenario.threads.filter(({ device }) => !device).slice(0, 2);
          const threads = [...cpus, scenario.threads.at(-1)].map((thread) => ({
            ...thread,
            calls: thread.calls.slice(0, 1),
          }));
          compare(variants[variant], { ...scenario, threads }, met);
        },
      ),
      runs(60),
    );
    expect([...met]).toEqual(expect.arrayContaining(['pass', 'fewer states']));
    expect(met.size).toBeGreaterThan(3);
  },
);

test('a search that is cut short says how far it got', () => {
  const program = loadModel('linux-6.1');
  const { cut, states } = explore(
    new Runner(program, 'all'),
    program.scenarios.get('documented_race'),
    { maxStates: 5000 },
  );
  expect(cut.reason).toBe('the limit on states was reached');
  expect(states).toBeGreaterThan(5000);
});
