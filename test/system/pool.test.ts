import { node, scratch } from '../support/cli';
import { FAIL_ALLOCATION, FILL_HEAP, preload, SMALL_HEAP } from '../support/faults';
import { BARE } from '../support/model';

const folder = scratch();
const INTERRUPT = "process.kill(process.pid, 'SIGINT'); for (;;);";

/** Runs a script in which jobs are scripts too. Workers load the built code, so this takes a process. */
function printedBy(main) {
  const script = `
    built('campaign/tasks').Tasks.prototype.advise = async (text) => eval(text);
    if (isMainThread) {
      const program = built('lang/load').compileModel('bare.mmu', ${JSON.stringify(BARE)});
      const { runJobs } = built('campaign/pool');
      ${main}
    }`;
  const [, empty] = preload(folder, '');
  const { stdout, stderr } = node(folder, SMALL_HEAP, ...preload(folder, script), empty);
  expect(stderr).toBe('');
  return JSON.parse(stdout);
}

const run = (scripts, options) =>
  printedBy(`
      const [taken, doubts, controller] = [[], [], new AbortController()];
      process.on('SIGINT', () => controller.abort());
      runJobs(
        program,
        'advise',
        ${JSON.stringify(scripts)}.map((text) => [text]),
        (value, index) => void taken.push([index, value]),
        { signal: controller.signal, onOutOfMemory: (doubt) => doubts.push(doubt), ${options} },
      ).catch((error) => error.message).then((error) => console.log(JSON.stringify({ taken, doubts, error })));`);

test('results come in the order of the jobs, though a later job ends first', () => {
  const waits = "while (!require('fs').existsSync('third')); 'a'";
  const jobs = [waits, "'b'", "require('fs').writeFileSync('third', ''); 'c'"];
  expect(run(jobs, 'workers: 2, uninterruptible: true').taken).toEqual([
    ...'abc'.split('').entries(),
  ]);
});

test('one worker is a thread of its own only for uninterruptible jobs, which the signal ends', () => {
  expect(run(['isMainThread'], 'workers: 1').taken).toEqual([[0, true]]);
  expect(run(['isMainThread', INTERRUPT, '1'], 'uninterruptible: true').taken).toEqual([
    [0, false],
  ]);
});

test('on the signal, results after a gap are taken only from uninterruptible jobs', () => {
  const jobs = ['for (;;);', "'b'", INTERRUPT];
  expect(run(jobs, 'workers: 2, uninterruptible: true')).toEqual({ taken: [[1, 'b']], doubts: [] });
  expect(run(jobs, 'workers: 2')).toEqual({ taken: [], doubts: [] });
});

test.each([FILL_HEAP, FAIL_ALLOCATION])('finished results outlast: %s', (fault) => {
  const marks = (name) => `require('fs').writeFileSync('${name}', ''); for (;;);`;
  const name = `mark${fault.length}`;
  const jobs = [`while (!require('fs').existsSync('${name}')); ${fault}`, "'b'", marks(name)];
  expect(run(jobs, 'workers: 2, uninterruptible: true')).toEqual({
    taken: [[1, 'b']],
    doubts: ['memory ran out'],
  });
});

test('a lack of memory is thrown at a caller that does not ask for it', () => {
  expect(run([FAIL_ALLOCATION], 'onOutOfMemory: undefined').error).toMatch(/allocation failed/);
});

test("a caller's threads stay warm for its next jobs, unless some were left undone", () => {
  const counts = printedBy(`
      const threads = new (built('campaign/threads').Threads)(program);
      const job = ['globalThis.count = (globalThis.count ?? 0) + 1'];
      const counts = [];
      (async () => {
        for (const stops of [false, true, false]) {
          const take = (count) => counts.push(count) && stops;
          await runJobs(program, 'advise', [job, job], take, { uninterruptible: true, threads });
        }
        await threads.end();
        console.log(JSON.stringify(counts));
      })();`);
  expect(counts).toEqual([1, 2, 3, 1, 2]);
});
