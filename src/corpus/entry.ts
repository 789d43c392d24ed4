import { createHash } from 'node:crypto';
import { basename } from 'node:path';
import { z } from 'zod';
import { fail, InputError } from '../lang/errors';
import { KINDS, type Kind } from '../lang/kinds';
import { Limit } from '../lang/limits';
import type { ModelText } from '../lang/program';
import { Source } from '../lang/syntax/source';
import { FAMILIES, type Family } from '../oracles/oracles';
import {
  choiceOf,
  LAST_CHOICE,
  move,
  threadOf,
  type Move,
  type Schedule,
} from '../search/schedule';

const FORMAT = 1;

/** A counterexample that stands alone. docs/corpus.md describes its file. */
export interface Entry {
  finding: { kind: Kind; sites: string[]; summary: string };
  minimised: boolean;
  oracles: Family;
  /** Where it came from. Replay does not use this. */
  provenance: { seed?: number; run?: number };
  scenario: string;
  schedule: Schedule;
  /** Present if it comes from a real kernel. It then has turns, and an empty schedule. */
  kernel?: z.infer<typeof kernel>;
  model: ModelText;
  /** It has a known finding's signature and is new, so it needs a file of its own. This is not stored. */
  lookalike?: boolean;
}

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
type Turns = z.infer<typeof turns>;

const kernel = z.object({
  release: z.string(),
  debian: z.enum(['6.1', '6.12']).optional(),
  injected: z.boolean(),
  turns: z
    .array(
      z.object({
        thread: threadNumber,
        until: z.enum(['start', 'end', 'return']),
      }),
    )
    .max(256),
});

const lines = z.array(z.string());

const file = z.object({
  format: z.literal(FORMAT),
  finding: z.object({ kind: z.enum(KINDS), sites: z.array(z.string()), summary: z.string() }),
  minimised: z.boolean(),
  oracles: z.enum(FAMILIES),
  provenance: z.object({ seed: z.int().optional(), run: z.int().optional() }),
  scenario: lines,
  schedule: turns,
  loop: turns.optional(),
  kernel: kernel.optional(),
  model: z.object({ name: z.string(), root: z.string(), files: z.record(z.string(), lines) }),
});

function toTurns(moves: Move[]): Turns {
  const list: Turns = [];
  for (const step of moves) {
    let last = list.at(-1);
    if (!last || last.thread !== threadOf(step) || last.choice)
      list.push((last = { thread: threadOf(step), steps: 0 }));
    last.steps++;
    if (choiceOf(step) !== 0) last.choice = choiceOf(step);
  }
  return list;
}

function fromTurns(list: Turns): Move[] {
  return list.flatMap(({ thread, steps, choice = 0 }) => [
    ...Array<Move>(steps - 1).fill(move(thread, 0)),
    move(thread, choice),
  ]);
}

const mapValues = <A, B>(record: Record<string, A>, change: (value: A) => B): Record<string, B> =>
  Object.fromEntries(Object.entries(record).map(([key, value]) => [key, change(value)]));

export function formatEntry(entry: Entry): string {
  const { finding, minimised, oracles, provenance, scenario, schedule, model } = entry;
  const data: z.infer<typeof file> = {
    format: FORMAT,
    finding,
    minimised,
    oracles,
    provenance,
    scenario: scenario.split('\n'),
    schedule: toTurns(schedule.moves),
    loop: schedule.loop && toTurns(schedule.loop),
    kernel: entry.kernel,
    model: { ...model, files: mapValues(model.files, (text) => text.split('\n')) },
  };
  const oneLine = (turn: string): string => turn.replace(/\s+/g, ' ');
  return `${JSON.stringify(data, null, 2).replace(/\{\n\s+"thread": [^}]*\}/g, oneLine)}\n`;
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
    model: { ...model, files: mapValues(model.files, (list) => list.join('\n')) },
  };
}

export const parseEntry = (name: string, text: string): Entry =>
  toEntry(name, parseJson(name, text));

/** The same for every counterexample of one signature on one model text, and for no other. */
export function entryName({ finding, model, kernel: real, lookalike }: Entry): string {
  const subject = real
    ? `${real.release}${real.injected ? '-injected' : ''}`
    : basename(model.name, '.mmu');
  const hash = createHash('sha256').update(
    JSON.stringify([Object.values(model.files), finding.kind, finding.sites]),
  );
  const words = [subject, finding.kind, ...finding.sites];
  const readable = words
    .join('.')
    .replace(/[^\w.-]+/g, '_')
    .replace(/^[.-]+/, '')
    .slice(0, 120);
  return `${readable}.${lookalike ? 'new.' : ''}${hash.digest('hex').slice(0, 8)}.json`;
}
