import { marksOf, marksPassed } from '../lang/lower/flow';
import { Field } from '../lang/instructions';
import type { Program } from '../lang/program';
import type { Call, Page, Thread } from '../lang/resolve/scenario';
import type { Position } from '../lang/syntax/source';
import { InputError } from '../lang/errors';
import type { Operation } from '../lang/resolve/vocabulary';
import { assemble, callsOf, layouts } from './combinations';
import { Runner } from './runner';
import { Sampler } from './sampler';

/** How a line can be made to run: an operation on a page in one of some states, perhaps beside another. */
export interface Way {
  op?: string;
  states: string[];
  beside?: string;
}

/** The scenarios that may be tried, in all. This counts work and not time, so that the hints repeat. */
const EFFORT = 6000;
const SCHEDULES = 16;

/** Looks for small scenarios that run some lines, in every state and with every operation of a model. */
export function waysToReach(program: Program, lines: Position[]): Map<Position, Way> {
  const ways = new Map<Position, Way>();
  const wanted = new Set(lines);
  const sampler = new Sampler(new Runner(program, 'harms'));
  const { reached } = sampler.runner.machine;
  const seen = new Uint8Array(program.instructions.length);
  const states = [...program.states.keys()];
  const threadsOf = (op: Operation, pages: Page[]): Thread[] =>
    callsOf(program, [op], pages).map((call: Call) => ({
      device: program.devices[op.device]?.name,
      calls: [call],
    }));
  let effort = EFFORT;

  for (const flow of program.flows.filter(({ isState }) => isState)) {
    for (const { at } of marksOf(flow))
      if (wanted.has(at) && !ways.has(at)) ways.set(at, { states: [flow.name] });
  }
  const others = [...program.operations];
  for (const [pageCount, companions] of [
    [1, [undefined]],
    [2, [undefined]],
    [1, others],
  ] as const) {
    for (const flow of program.flows.filter(({ isState }) => !isState)) {
      const open = new Set(
        marksOf(flow).flatMap(({ at }) => (wanted.has(at) && !ways.has(at) ? at : [])),
      );
      const op = program.operations.get(flow.name)!;
      const attempt = (pages: Page[], threads: Thread[], beside?: string): void => {
        reached.fill(0, op.entry * Field.Width, op.end * Field.Width);
        try {
          sampler.sample(assemble(program, pages, threads), 0, beside ? SCHEDULES : 2, () => {});
        } catch (error) {
          // A state that the search never used may be unable to start.
          if (!(error instanceof InputError)) throw error;
        }
        for (let i = op.entry; i < op.end; i++) seen[i] = reached[i * Field.Width];
        for (const { at } of marksPassed(flow, seen).filter((mark) => open.has(mark.at))) {
          const way = ways.get(at) ?? { op: flow.name, states: [], beside };
          const used = pages.map(({ state }) => state);
          if (way.beside === beside && (pageCount === 1 || way.states.length === 0))
            ways.set(at, { ...way, states: [...new Set([...way.states, ...used])] });
        }
      };
      for (const companion of companions) {
        if ([...open].every((at) => ways.has(at))) break;
        for (const pages of layouts(program, states, pageCount)) {
          const [first, second] = [
            threadsOf(op, pages),
            companion ? threadsOf(companion[1], pages) : [],
          ];
          for (const thread of pageCount === 1 ? first : first.slice(1, 2)) {
            if (effort-- <= 0) return ways;
            attempt(pages, [thread, ...second.slice(0, 1)], companion?.[0]);
          }
        }
      }
    }
  }
  return ways;
}
