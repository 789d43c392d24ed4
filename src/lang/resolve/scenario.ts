import type { Expression, Invocation, ScenarioNode, ThreadNode, Word } from '../syntax/ast';
import { fail, plural, suggest, unknown } from '../errors';
import { firstFault, type Faults } from '../faults';
import { checkedNumber, evaluate } from './evaluate';
import { Limit } from '../limits';
import { Uses } from '../values';
import { findOperation, operationsOf, type ParameterType, type Vocabulary } from './vocabulary';

export interface Page {
  name: string;
  state: string;
  value: number;
}

export interface Call {
  op: string;
  args: number[];
  /** The name under which `forbid` can use what the operation returns. */
  result?: string;
}

export interface Thread {
  /** Absent for a CPU thread. */
  device?: string;
  calls: Call[];
}

/** Pages in their starting states, and threads that race on them. */
export interface Scenario {
  name: string;
  ptl: 'split' | 'shared';
  pages: Page[];
  threads: Thread[];
  forbid: { text: string; condition: Expression }[];
}

/** Trailing arguments of these types may be left out. */
const isOptional = (type: ParameterType): boolean => type === 'count' || type === 'child';

/** What generated scenarios call a page. */
export const pageName = (index: number): string => 'ABCDEFGH'[index];

/** The first page that starts in a huge state without the other half of its aligned pair, or -1. */
export function unpairedPage({ states }: Vocabulary, pages: Pick<Page, 'state'>[]): number {
  return pages.findIndex(
    ({ state }, i) => states.get(state)!.huge && pages[i ^ 1]?.state !== state,
  );
}

/** What a scenario `Uses`. */
export function usesIn(vocabulary: Vocabulary, { pages, threads }: Scenario): number {
  let uses = pages.some(({ state }) => vocabulary.states.get(state)!.tables) ? Uses.Tables : 0;
  for (const { device, calls } of threads)
    for (const { op } of calls) uses |= findOperation(vocabulary, device, op)!.uses;
  return uses;
}

export function resultNames({ threads }: Scenario): string[] {
  return threads.flatMap(({ calls }) => calls.flatMap(({ result }) => result ?? []));
}

export function resolveScenario(
  vocabulary: Vocabulary,
  node: ScenarioNode,
  faults = firstFault(),
): Scenario {
  const pages = resolvePages(vocabulary, node, faults);
  const scenario: Scenario = { name: node.name, ptl: 'split', pages, threads: [], forbid: [] };
  const nodes = node.items.filter((item) => item.type === 'thread');
  if (nodes.length > Limit.Threads)
    faults.add(nodes[Limit.Threads].at, `a scenario can have ${Limit.Threads} threads`);
  for (const item of nodes)
    faults.attempt(() => scenario.threads.push(resolveThread(vocabulary, pages, item, faults)));
  const calls = nodes.flatMap((item) => item.calls);
  if (pages.length > 0 && calls.length === 0)
    faults.add(node.at, 'a scenario needs a thread, such as cpu { write(A, 1); }', node.name);
  const results: string[] = [];
  for (const { result, at } of calls) {
    if (result === undefined) continue;
    if (results.includes(result)) faults.add(at, `${result} is assigned twice; rename one`);
    if (results.push(result) === Limit.Results + 1)
      faults.add(at, `a scenario can name ${Limit.Results} results`);
  }
  const lookup = ({ name, at }: Word): number => {
    const fix = suggest(name, results) || `; name a result, as in ${name} = read(A);`;
    if (!results.includes(name)) faults.add(at, `no thread assigns ${name}${fix}`, name);
    return 0;
  };
  for (const item of node.items) {
    if (item.type === 'ptl') scenario.ptl = item.mode;
    if (item.type !== 'forbid') continue;
    faults.attempt(() => evaluate(item.condition, lookup));
    scenario.forbid.push({ text: item.text, condition: item.condition });
  }
  return scenario;
}

function resolvePages(vocabulary: Vocabulary, node: ScenarioNode, faults: Faults): Page[] {
  const { states } = vocabulary;
  const items = node.items.filter((item) => item.type === 'page');
  if (items.length === 0)
    faults.add(node.at, 'a scenario needs a page, such as page A anon;', node.name);
  if (items.length > Limit.Pages)
    fail(items[Limit.Pages].at, `a scenario can have ${Limit.Pages} pages`);
  items.forEach((item, i) =>
    faults.attempt(() => {
      const { name, at } = item.state;
      const state = states.get(name) ?? unknown('state', item.state, states.keys());
      if (checkedNumber(item) !== 0 && !state.hasValue)
        fail(at, `a page that is ${name} cannot start with a value; leave out = ${item.value}`);
      if (items.findIndex((other) => other.name === item.name) < i)
        fail(item.at, `page ${item.name} is declared twice; rename one`);
    }),
  );
  const pages = items.map(({ name, state, value }) => ({ name, state: state.name, value }));
  const unpaired =
    pages.every(({ state }) => states.has(state)) && items[unpairedPage(vocabulary, pages)];
  if (unpaired)
    faults.add(
      unpaired.at,
      `${unpaired.state.name} is huge, so give it to both of the first two pages, or of the next two, and so on`,
      node.name,
    );
  return pages;
}

function resolveThread(
  vocabulary: Vocabulary,
  pages: Page[],
  node: ThreadNode,
  faults: Faults,
): Thread {
  const { at } = node;
  const names = vocabulary.devices.map(({ name }) => name);
  const device =
    node.device === ''
      ? (names[0] ??
        fail(at, 'the model has no device; include a kernel, or declare one', 'device'))
      : node.device;
  const index = device === undefined ? -1 : names.indexOf(device);
  if (device !== undefined && index < 0) unknown('device', { name: device, at }, names);
  if (node.calls.length > Limit.CallsPerThread)
    fail(at, `a thread can run ${Limit.CallsPerThread} operations`);
  const resolve = (call: Invocation): Call => {
    const operation = findOperation(vocabulary, device, call.name);
    if (!operation) {
      const known = operationsOf(vocabulary, index).map(({ name }) => name);
      const fix = suggest(call.name, known) || '; declare it with op';
      fail(call.at, `${device ?? 'a CPU'} has no operation ${call.name}${fix}`, call.name);
    }
    const args = resolveArguments(operation.types, pages, call);
    return { op: call.name, args, ...(call.result && { result: call.result }) };
  };
  const calls = node.calls.flatMap((call) => faults.attempt(() => resolve(call)) ?? []);
  return device === undefined ? { calls } : { device, calls };
}

function resolveArguments(types: ParameterType[], pages: Page[], call: Invocation): number[] {
  if (call.args.length > types.length || !types.slice(call.args.length).every(isOptional)) {
    fail(
      call.at,
      `${call.name}(${types.join(', ')}) takes ${plural(types.length, 'argument')}, not ${call.args.length}`,
      call.name,
    );
  }
  const names = pages.map(({ name }) => name);
  const values: number[] = [];
  types.forEach((type, i) => {
    const arg = call.args[i] ?? { type: 'number', value: 1, at: call.at };
    if (type === 'addr') {
      const name = arg.type === 'name' && !arg.index ? arg.name : '';
      if (!names.includes(name))
        fail(arg.at, `expected a page: ${names.join(', ') || 'declare one'}`, name);
      return values.push(names.indexOf(name));
    }
    if (arg.type !== 'number') fail(arg.at, `expected a number for the ${type}`);
    const most = type === 'count' ? pages.length - values[i - 1] : Limit.Mms - 1;
    if (isOptional(type) && (arg.value < 1 || arg.value > most))
      fail(arg.at, `this ${type} must be from 1 to ${most}`);
    return values.push(checkedNumber(arg));
  });
  return values;
}

/** A call as a scenario writes it, without the arguments that go without saying. */
export function formatCall(
  vocabulary: Vocabulary,
  scenario: Scenario,
  thread: Thread,
  { op, args }: Call,
): string {
  const { types } = findOperation(vocabulary, thread.device, op)!;
  const needed = types.findLastIndex((type, i) => !isOptional(type) || args[i] !== 1) + 1;
  const shown = args
    .slice(0, needed)
    .map((arg, i) => (types[i] === 'addr' ? scenario.pages[arg].name : arg));
  return `${op}(${shown.join(', ')})`;
}

/** The scenario as lines of the language. */
export function formatScenario(vocabulary: Vocabulary, scenario: Scenario): string[] {
  const pages = scenario.pages.map(
    ({ name, state, value }) => `${name} ${state}${value ? ` = ${value}` : ''}`,
  );
  const threads = scenario.threads.map((thread) => {
    const { device } = thread;
    const head =
      device === undefined
        ? 'cpu'
        : device === vocabulary.devices[0].name
          ? 'device'
          : `device ${device}`;
    const calls = thread.calls.map(
      (call) =>
        `${call.result ? `${call.result} = ` : ''}${formatCall(vocabulary, scenario, thread, call)};`,
    );
    return `${head} { ${calls.join(' ')} }`;
  });
  const body = [
    ...(scenario.ptl === 'shared' ? ['ptl shared;'] : []),
    `page ${pages.join(', ')};`,
    ...threads,
    ...scenario.forbid.map(({ text }) => `forbid (${text}${text.includes('//') ? '\n' : ''});`),
  ];
  return [`scenario ${scenario.name} {`, ...body.map((line) => `  ${line}`), '}'];
}
