// Time and memory to compile a model of ten times the usual size.
import { getHeapStatistics } from 'node:v8';
import { compileModel } from '../dist/lang/load';
import { ROOT, timed } from './commands';
import { inTurns, row, type Row } from './rows';

/** About the size of a stock kernel with all that it includes. */
const USUAL_BYTES = 100_000;
const ROUNDS = 5;

function model(bytes: number): string {
  let [helpers, calls] = ['', ''];
  for (let i = 0; helpers.length + calls.length < bytes; i++) {
    helpers += `// Counts up to a bound under the lock, and says how far it got.
helper count_${i}(addr, bound) {
\tspin_lock(ptl(addr));
\tfor (n = 0; n < bound && ptep_get(addr) & _PAGE_PRESENT; n++)
\t\ttotal[addr] += n > 1 ? 2 : 1;
\tspin_unlock(ptl(addr));
\treturn n;
}
`;
    calls += `\tcount_${i}(addr, ${i % 7});\n`;
  }
  return `shared total[addr];\n${helpers}op run(addr addr) {\n${calls}}\n`;
}

interface Cost {
  seconds: number;
  megabytes: number;
}

/** Some garbage outlasts one collection. */
function liveBytes(): number {
  for (let i = 0; i < 3; i++) global.gc!();
  const { used_heap_size, external_memory } = getHeapStatistics();
  return used_heap_size + external_memory;
}

/**
 * Memory is what a program keeps, as the growth from holding one to holding several. A lone program
 * is too small beside whatever the previous compilation happens to leave behind.
 */
function measure(bytes: number): Cost {
  const text = model(bytes);
  const programs: unknown[] = [];
  const compile = (): number => {
    const start = performance.now();
    programs.push(compileModel('bench.mmu', `// ${programs.length}\n${text}`));
    return (performance.now() - start) / 1000;
  };
  // Both sizes compile the same amount of text, to warm up and then to be measured.
  const batch = (megabytes: number): number[] =>
    Array.from({ length: (megabytes * 1_000_000) / bytes }, compile);
  batch(1);
  const [before, held] = [liveBytes(), programs.length];
  // A median would leave out the full collections, which few small compilations meet and every large one.
  const times = batch(4);
  const seconds = times.reduce((sum, time) => sum + time) / times.length;
  return { seconds, megabytes: (liveBytes() - before) / (programs.length - held) / 2 ** 20 };
}

if (require.main === module) console.log(JSON.stringify(measure(Number(process.argv[2]))));

export default async (): Promise<Row[]> => {
  const node = [process.execPath, '--expose-gc', '-r', 'ts-node/register/transpile-only'];
  const [usualSeconds, usualMegabytes, seconds, megabytes] = inTurns(ROUNDS, () =>
    [USUAL_BYTES, 10 * USUAL_BYTES]
      .map((bytes) => JSON.parse(timed(ROOT, [...node, __filename, String(bytes)]).stdout) as Cost)
      .flatMap((cost) => [cost.seconds, cost.megabytes]),
  );
  const linear = { peer: 'the usual size', lower: 1 / 15, target: 'linear: at most 15 times' };
  return [
    row('compile time at ten times the size', seconds, usualSeconds, {
      unit: 's',
      ...linear,
    }),
    row('compile memory at ten times the size', megabytes, usualMegabytes, {
      unit: 'MB',
      ...linear,
    }),
  ];
};
