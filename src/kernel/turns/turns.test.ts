import { alea } from 'seedrandom';
import { STOPS } from '../../corpus/turns';
import { loadModel, parseScenario } from '../../lang/load';
import { Runner } from '../../search/runner';
import { guestModel } from '../model';
import { Nearness, TurnDrawer } from './draw';
import { turnsFor } from './seek';
import { toTurns, withoutHolds } from './stepper';

const stride = (thread, stop, events = 0, more = {}) => ({ thread, stop, events, ...more });
const brief = (turns) => turns.map(({ thread, until, after = 0 }) => `${thread} ${until} ${after}`);

function load(body, forms = {}) {
  const { program } = guestModel(loadModel('linux-6.12').text, forms);
  return [new Runner(program, 'all'), parseScenario(program, `scenario s { ${body} }`)];
}

test("a turn counts the events before its stop, and ends at that thread's last", () => {
  const strides = [
    stride(0, 'start'),
    stride(0, 'lock', 1),
    stride(0, 'flush'),
    stride(1, 'return', 2),
  ];
  expect(brief(toTurns(strides, 2))).toEqual(['0 flush 1', '1 return 0']);
});

test('a stop that comes twice with no event between is taken twice', () => {
  const strides = [stride(0, 'lock'), stride(0, 'lock', 1), stride(0, 'entry'), stride(0, 'lock')];
  expect(brief(toTurns(strides, 2))).toEqual(['0 lock 1', '0 lock 0']);
});

test('only an access that seeks a stale entry runs on CPU 0, and keeps its TLB', () => {
  const strides = [stride(0, 'return', 0, { seeksStale: true }), stride(1, 'return')];
  expect(toTurns(strides, 2)).toEqual([
    { thread: 0, until: 'return' },
    { thread: 1, until: 'return', cpu: 1, evict: true },
  ]);
});

test('a control begins the same calls in the same order', () => {
  const turns = ['0 flush', '1 return', '0 end', '0 return', '1 start', '0 return'].map((text) => ({
    thread: Number(text[0]),
    until: text.slice(2),
  }));
  expect(withoutHolds(turns).map(({ thread, until }) => `${thread} ${until}`)).toEqual(
    [0, 1, 1, 0].map((thread) => `${thread} return`),
  );
});

test("batched reclaim's stale read takes a hold at the flush, and a second CPU", () => {
  const [runner, scenario] = load(
    'page A lazyfree; cpu { reclaim_batched(A); } cpu { write(A, 1); read(A); }',
  );
  const first = (cpus) =>
    turnsFor(
      runner,
      scenario,
      { cpus, stops: ['flush', 'return'] },
      ({ kind }) => kind === 'stale-read',
    ).next().value;
  expect(first(2).map(({ thread, until, cpu = 0 }) => `${thread} ${until} on ${cpu}`)).toEqual([
    '0 flush on 1',
    '1 return on 1',
    '1 return on 0',
  ]);
  expect(first(1)).toBeUndefined();
});

test('drawn turns find the harm of an injected fault, and none without it', () => {
  const body = 'page A cow; cpu { write(A, 1); } cpu { write(A, 2); } device { read(A); }';
  const harms = (defer) => {
    const [runner, scenario] = load(body, { defer });
    return (
      new TurnDrawer(runner, STOPS).best(scenario, 2, alea('1'), 200).nearness >= Nearness.NewHarm
    );
  };
  expect([harms(true), harms(false)]).toEqual([true, false]);
});
