// Time and memory to compile a model of ten times the usual size.
const { execFileSync } = require('node:child_process');
const { median, row } = require('./rows');

/** About the size of a stock kernel with all that it includes. */
const USUAL_BYTES = 100_000;

function model(bytes) {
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

/** In a process of its own, once the compiler is warm. Memory is what the program keeps. */
function measure(bytes) {
  const { compileModel } = require('../dist/lang/load');
  const text = model(bytes);
  const times = Array.from({ length: 7 }, () => {
    const start = performance.now();
    compileModel('bench.mmu', text);
    return (performance.now() - start) / 1000;
  });
  global.gc();
  const before = process.memoryUsage().heapUsed;
  const program = compileModel('bench.mmu', text);
  global.gc();
  const kept = process.memoryUsage().heapUsed - before + program.code.byteLength;
  return { seconds: median(times.slice(2)), megabytes: kept / 2 ** 20 };
}

if (require.main === module) console.log(JSON.stringify(measure(Number(process.argv[2]))));

module.exports = async () => {
  const [usual, large] = [USUAL_BYTES, 10 * USUAL_BYTES].map((bytes) =>
    JSON.parse(execFileSync(process.execPath, ['--expose-gc', __filename, String(bytes)])),
  );
  const linear = { peer: 'the usual size', lower: 1 / 15, target: 'linear: at most 15 times' };
  return [
    row('compile time at ten times the size', large.seconds, usual.seconds, {
      unit: 's',
      ...linear,
    }),
    row('compile memory at ten times the size', large.megabytes, usual.megabytes, {
      unit: 'MB',
      ...linear,
    }),
  ];
};
