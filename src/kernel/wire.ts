/** A plan as bytes, and a trace from lines of text. The guest's side is in guest/abi.h. */
import { InputError } from '../lang/errors';
import {
  GUEST_OPS,
  GUEST_STATES,
  GUEST_VALUES,
  type GuestCall,
  type GuestEvent,
  type GuestTrace,
  type Plan,
  type Sample,
} from './protocol';

const GUEST_LIMITS = { pages: 8, threads: 8, calls: 32, turns: 255 } as const;

/** The line with which the guest asks for a plan, and so ends the trace of the last. */
export const READY = '. 0\n';

const STOPS = ['start', 'end', 'return'] as const;
const OUTCOMES = ['held', 'returned', 'blocked', 'idle'] as const;
const RANGE_EVENTS = { s: 'start', n: 'notify', e: 'end' } as const;

/** The guest trusts what it is sent, so every number is checked here. */
function within(what: string, value: number, least: number, most: number): number {
  if (Number.isInteger(value) && value >= least && value <= most) return value;
  throw new InputError(`on a real kernel, ${what} must be from ${least} to ${most}, not ${value}`);
}

const encodeValue = (value: number): number => within('a value', value, 0, GUEST_VALUES - 1);

function encodeCall(call: GuestCall, device: boolean, plan: Plan): number[] {
  const { op, page, value, child, target } = call;
  if (device && op !== 'read' && op !== 'write') throw new InputError(`a device cannot ${op}`);
  return [
    GUEST_OPS.indexOf(op),
    within('a page', page, 0, plan.pages.length - 1),
    encodeValue(value),
    op.startsWith('child_') ? within('a child', child, 1, 2) : 0,
    within('a page', target, 0, plan.pages.length - 1),
  ];
}

export function encodePlan(plan: Plan): Buffer {
  const { pages, threads, turns } = plan;
  const merges = threads.flatMap(({ calls }) => calls).filter(({ op }) => op === 'ksm_merge');
  within('the number of ksm_merge calls', merges.length, 0, 1);
  return Buffer.from([
    Number(plan.defer),
    within('the number of pages', pages.length, 1, GUEST_LIMITS.pages),
    within('the number of threads', threads.length, 0, GUEST_LIMITS.threads),
    within('the number of turns', turns.length, 0, GUEST_LIMITS.turns),
    ...pages.flatMap(({ state, value }) => [GUEST_STATES.indexOf(state), encodeValue(value)]),
    ...threads.flatMap(({ device, calls }) => [
      Number(device),
      within("the number of a thread's calls", calls.length, 0, GUEST_LIMITS.calls),
      ...calls.flatMap((call) => encodeCall(call, device, plan)),
    ]),
    ...turns.flatMap(({ thread, until }) => [
      within("a turn's thread", thread, 0, threads.length - 1),
      STOPS.indexOf(until),
    ]),
  ]);
}

function decodeSample([frame, writable, data, ptl, cached, freed]: number[]): Sample {
  return { frame, writable: !!writable, data, ptl: !!ptl, cached, cachedFreed: !!freed };
}

function decodeEvent(tag: string, [thread, ...rest]: number[], pages: Sample[]): GuestEvent {
  const common = { thread, pages };
  switch (tag) {
    case 'b':
      return { event: 'begin', ...common };
    case 'c':
      return { event: 'call', ...common };
    case 'r':
      return { event: 'return', value: rest[0], ...common };
    case 's':
    case 'n':
    case 'e':
      return { event: RANGE_EVENTS[tag], range: rest[0], ...common };
    case 'h':
      return { event: 'hold', at: STOPS[rest[0]] === 'start' ? 'start' : 'end', ...common };
    case 'a': {
      const [page, write, value, frame, stale, freed] = rest;
      const flags = { write: !!write, stale: !!stale, freed: !!freed };
      return { event: 'access', page, value, frame, ...flags, ...common };
    }
    default:
      throw new Error(`the guest sent a line with the unknown tag ${JSON.stringify(tag)}`);
  }
}

/** A sample is sent only when it changes, and starts as all zeros. */
export function decodeTrace(text: string, plan: Plan): GuestTrace {
  const trace: GuestTrace = { events: [], turns: [], final: [] };
  const samples = plan.pages.map(() => decodeSample([0, 0, 0, 0, 0, 0]));
  for (const line of text.split('\n').filter(Boolean)) {
    const [tag, ...words] = line.split(' ');
    const numbers = words.map(Number);
    if (tag === 'p') samples[numbers[0]] = decodeSample(numbers.slice(1));
    else if (tag === 't') trace.turns.push(OUTCOMES[numbers[0]]);
    else if (tag === 'f') trace.final.push(numbers[0]);
    else trace.events.push(decodeEvent(tag, numbers, [...samples]));
  }
  return trace;
}
