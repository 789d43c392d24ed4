/** A plan as bytes, and a trace from lines of text. The guest's side is in guest/abi.h. */
import { STOPS } from '../corpus/turns';
import { InputError } from '../lang/errors';
import {
  GUEST_OPS,
  GUEST_STATES,
  GUEST_VALUES,
  MOST_CPUS,
  type GuestCall,
  type GuestEvent,
  type GuestTrace,
  type Plan,
  type Sample,
} from './protocol';

export const GUEST_LIMITS = { pages: 8, threads: 8, calls: 32, turns: 255 } as const;

/** The line with which the guest asks for a plan, and so ends the trace of the last. */
export const READY = '. 0\n';

const OUTCOMES = ['held', 'returned', 'blocked', 'idle'] as const;
const FREED = [undefined, 'page', 'table'] as const;
const RANGE_EVENTS = { s: 'start', n: 'notify', e: 'end' } as const;

/** The guest trusts what it is sent, so every number is checked here. */
function within(what: string, value: number, least: number, most: number): number {
  if (Number.isInteger(value) && value >= least && value <= most) return value;
  throw new InputError(`on a real kernel, ${what} must be from ${least} to ${most}, not ${value}`);
}

const encodeValue = (value: number): number => within('a value', value, 0, GUEST_VALUES - 1);

function encodeCall(call: GuestCall, device: boolean, { pages }: Plan): number[] {
  const { op, page, value, child, target, count } = call;
  if (device && op !== 'read' && op !== 'write') throw new InputError(`a device cannot ${op}`);
  return [
    GUEST_OPS.indexOf(op),
    within('a page', page, 0, pages.length - 1),
    encodeValue(value),
    op.startsWith('child_') ? within('a child', child, 1, 2) : 0,
    within('a page', target, 0, pages.length - 1),
    within('a count', count, 1, pages.length - Math.max(page, target)),
  ];
}

export function encodePlan(plan: Plan): Buffer {
  const { pages, threads, turns } = plan;
  const merges = threads.flatMap(({ calls }) => calls).filter(({ op }) => op === 'ksm_merge');
  within('the number of ksm_merge calls', merges.length, 0, 1);
  return Buffer.from([
    ...[plan.defer, plan.kvm, plan.paired].map(Number),
    within('the number of CPUs', plan.cpus, 1, MOST_CPUS),
    within('the number of pages', pages.length, 1, GUEST_LIMITS.pages),
    within('the number of threads', threads.length, 0, GUEST_LIMITS.threads),
    within('the number of turns', turns.length, 0, GUEST_LIMITS.turns),
    ...pages.flatMap(({ state, value, former }) => [
      GUEST_STATES.indexOf(state),
      encodeValue(value),
      former,
    ]),
    ...threads.flatMap(({ device, calls }) => [
      Number(device),
      within("the number of a thread's calls", calls.length, 0, GUEST_LIMITS.calls),
      ...calls.flatMap((call) => encodeCall(call, device, plan)),
    ]),
    ...turns.flatMap(({ thread, until, after = 0, cpu = 0, evict = false }) => [
      within("a turn's thread", thread, 0, threads.length - 1),
      STOPS.indexOf(until),
      within("a turn's count of events", after, 0, 255),
      within("a turn's CPU", cpu, 0, plan.cpus - 1),
      Number(evict),
    ]),
  ]);
}

function decodeSample([frame, writable, data, ptl, cached, freed, huge]: number[]): Sample {
  const flags = { writable: !!writable, ptl: !!ptl, huge: !!huge };
  return { frame, data, cached, freed: FREED[freed], ...flags };
}

function decodeEvent(tag: string, [thread, ...rest]: number[], pages: Sample[]): GuestEvent {
  const common = { thread, pages };
  switch (tag) {
    case 'b':
      return { event: 'begin', ...common };
    case 'o':
      return { event: 'resume', ...common };
    case 'c':
      return { event: 'call', cpu: rest[0], ...common };
    case 'r':
      return { event: 'return', value: rest[0], ...common };
    case 's':
    case 'n':
    case 'e':
      return { event: RANGE_EVENTS[tag], range: rest[0], ...common };
    case 'h':
      return { event: 'hold', at: STOPS[rest[0]], ...common };
    case 'g':
      return { event: 'contend', holder: rest[0], ...common };
    case 'u':
      return { event: 'dangling', page: rest[0], ...common };
    case 'a':
    case 'i': {
      const [page, write, value, stale, freed, frame] = rest;
      const flags = { write: !!write, stale: !!stale, freed: !!freed };
      return { event: tag === 'a' ? 'access' : 'pinned', page, value, frame, ...flags, ...common };
    }
    default:
      throw new Error(`the guest sent a line with the unknown tag ${JSON.stringify(tag)}`);
  }
}

/** A sample is sent only when it changes, and starts as all zeros. */
export function decodeTrace(text: string, plan: Plan): GuestTrace {
  const trace: GuestTrace = { events: [], turns: [], final: [], disk: [], abandoned: false };
  const samples = plan.pages.map(() => decodeSample([0, 0, 0, 0, 0, 0, 0]));
  for (const line of text.split('\n').filter(Boolean)) {
    const [tag, ...words] = line.split(' ');
    const numbers = words.map(Number);
    if (tag === 'p') samples[numbers[0]] = decodeSample(numbers.slice(1));
    else if (tag === 't') trace.turns.push(OUTCOMES[numbers[0]]);
    else if (tag === 'f') trace.final.push(numbers[0]);
    else if (tag === 'd') trace.disk.push(numbers[0]);
    else if (tag === 'w') trace.abandoned = true;
    else trace.events.push(decodeEvent(tag, numbers, [...samples]));
  }
  return trace;
}
