import { z } from 'zod';
import { fail, InputError } from '../lang/errors';
import { KINDS } from '../lang/kinds';
import { Limit } from '../lang/limits';
import { Source } from '../lang/syntax/source';
import { FAMILIES } from '../oracles/oracles';
import { LAST_CHOICE, move, type Move } from '../search/schedule';
import { FORMAT, type Entry } from './entry';
import { fromStored } from './stored';
import { STOPS } from './turns';

const threadNumber = z
  .int()
  .min(0)
  .max(Limit.Threads - 1);

const turns = z
  .array(
    z.object({
      thread: threadNumber,
      steps: z.int().min(1).max(Limit.Steps),
      choice: z.int().min(0).max(LAST_CHOICE).optional(),
    }),
  )
  .refine(
    (list) => list.reduce((sum, { steps }) => sum + steps, 0) <= Limit.Steps,
    `more than ${Limit.Steps} steps`,
  );
export type Turns = z.infer<typeof turns>;

const kernel = z.object({
  release: z.string(),
  debian: z.enum(['6.1', '6.12']).optional(),
  injected: z.boolean(),
  cpus: z.int().min(1).optional(),
  device: z.literal('kvm').optional(),
  turns: z
    .array(
      z.object({
        thread: threadNumber,
        until: z.enum(STOPS),
        after: z.int().min(0).optional(),
        cpu: z.int().min(0).optional(),
        evict: z.boolean().optional(),
      }),
    )
    .max(256),
});

const lines = z.array(z.string());

const piece = z.union(
  [z.string(), z.int().min(1), lines],
  'expected a line, a count or a list of lines',
);
const files = z.record(z.string(), z.array(piece)).refine(
  (all) =>
    Object.values(all)
      .flat()
      .reduce<number>((sum, it) => sum + (typeof it === 'number' ? it : 0), 0) <=
    Limit.ModelBytes + Limit.Files,
  'more lines are left out than a model can have',
);

/** Format 1 is format 2 with nothing left out of its model. */
const file = z.object({
  format: z.literal([1, FORMAT]),
  finding: z.object({ kind: z.enum(KINDS), sites: z.array(z.string()), summary: z.string() }),
  minimised: z.boolean(),
  oracles: z.enum(FAMILIES),
  provenance: z.object({ seed: z.int().optional(), run: z.int().optional() }),
  scenario: lines,
  schedule: turns,
  loop: turns.optional(),
  kernel: kernel.optional(),
  model: z.object({ name: z.string(), root: z.string(), files }),
});
export type EntryFile = z.infer<typeof file>;

function fromTurns(list: Turns): Move[] {
  return list.flatMap(({ thread, steps, choice = 0 }) => [
    ...Array<Move>(steps - 1).fill(move(thread, 0)),
    move(thread, choice),
  ]);
}

/** What a web page makes of spaces is no space to JSON. Those within strings are kept. */
function withPlainSpaces(text: string): string {
  let inString = false;
  return text.replace(/\\.|"|[\u00a0\u202f\u3000]/g, (found) => {
    if (found === '"') inString = !inString;
    return inString || /^["\\]/.test(found) ? found : ' ';
  });
}

/** @param name The file's name, for messages. */
export function parseJson(name: string, text: string): unknown {
  try {
    return JSON.parse(withPlainSpaces(text));
  } catch (error) {
    const { message } = error as Error;
    const cause = /^\s*(\{|$)/.test(text)
      ? 'the entry is truncated or damaged'
      : 'this is not a corpus entry';
    const offset = Number(
      / position (\d+)/.exec(message)?.[1] ?? (/end of/.test(message) ? text.length : NaN),
    );
    if (Number.isNaN(offset)) throw new InputError(`${name}: ${cause} (${message})`);
    return fail(
      { source: new Source(name, text), offset },
      `${cause} (${message.replace(/ (in JSON )?at position.*/, '')})`,
    );
  }
}

export function toEntry(name: string, json: unknown): Entry {
  const version = z.object({ format: z.number() }).safeParse(json).data?.format;
  if (version === undefined)
    throw new InputError(`${name}: this is not a corpus entry (it has no "format" number)`);
  if (version > FORMAT) {
    throw new InputError(
      `${name}: format ${version} is newer than this mmufuzz reads (${FORMAT}); upgrade mmufuzz`,
    );
  }
  const { data, error } = file.safeParse(json);
  if (!data)
    throw new InputError(`${name}: ${error.issues[0].path.join('.')}: ${error.issues[0].message}`);
  const { finding, minimised, oracles, provenance, model } = data;
  return {
    finding,
    minimised,
    oracles,
    provenance,
    scenario: data.scenario.join('\n'),
    schedule: { moves: fromTurns(data.schedule), ...(data.loop && { loop: fromTurns(data.loop) }) },
    ...(data.kernel && { kernel: data.kernel }),
    model: fromStored(model),
  };
}

export const parseEntry = (name: string, text: string): Entry =>
  toEntry(name, parseJson(name, text));
