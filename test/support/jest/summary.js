// A reporter that ends a run with how often each property met its cases, and how to repeat a failure.
// Tests run in other processes, so `expectMet` appends its counts to a file.
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { quote } = require('../../../dist/report/command');

module.exports = class {
  constructor({ seed }) {
    this.seed = seed;
  }

  onRunStart() {
    this.folder = fs.mkdtempSync(path.join(os.tmpdir(), 'mmufuzz-'));
    fs.writeFileSync((process.env.MMUFUZZ_MET = path.join(this.folder, 'met')), '');
  }

  onRunComplete(_, { numFailedTests }) {
    this.printCounts();
    if (numFailedTests === 0) return;
    const words = process.argv
      .slice(2)
      .map(quote)
      .join(' ')
      .replace(/ ?--seed[= ]\S+/, '');
    const runs = process.env.MMUFUZZ_RUNS ? `MMUFUZZ_RUNS=${process.env.MMUFUZZ_RUNS} ` : '';
    const command = `${runs}npm test -- ${words} --seed=${this.seed}`.replace(/ +/g, ' ');
    process.stderr.write(`To repeat this run:\n  ${command}\n\n`);
  }

  printCounts() {
    const lines = fs.readFileSync(process.env.MMUFUZZ_MET, 'utf8').split('\n').slice(0, -1);
    fs.rmSync(this.folder, { recursive: true });
    const records = lines.map((line) => JSON.parse(line));
    const properties = new Map();
    for (const { property, counts } of records.sort((a, b) => a.file.localeCompare(b.file))) {
      const sums = properties.get(property) ?? {};
      for (const [name, count] of Object.entries(counts)) sums[name] = (sums[name] ?? 0) + count;
      properties.set(property, sums);
    }
    if (properties.size === 0) return;
    const rows = [...properties].flatMap(([property, counts]) => [
      property,
      ...Object.entries(counts).map(
        ([name, count]) => `${count.toLocaleString('en-US').padStart(11)} × ${name}`,
      ),
    ]);
    process.stderr.write(`\nHow often each property met its case\n\n${rows.join('\n')}\n\n`);
  }
};
