import { createHash } from 'node:crypto';
import { basename } from 'node:path';
import type { Kind } from '../lang/kinds';
import type { ModelText } from '../lang/program';
import type { Family } from '../oracles/oracles';
import { choiceOf, threadOf, type Move, type Schedule } from '../search/schedule';
import type { EntryFile, Turns } from './parse';
import { toStored } from './stored';
import type { Shown } from './trim';

export const FORMAT = 2;

/** A counterexample that stands alone. docs/architecture.md describes its file. */
export interface Entry {
  finding: { kind: Kind; sites: string[]; summary: string };
  minimised: boolean;
  oracles: Family;
  /** Where it came from. Replay does not use this. */
  provenance: { seed?: number; run?: number };
  scenario: string;
  schedule: Schedule;
  /** Present if it comes from a real kernel. It then has turns, and an empty schedule. */
  kernel?: EntryFile['kernel'];
  model: ModelText;
  /** It has a known finding's signature and is new, so it needs a file of its own. This is not stored. */
  lookalike?: boolean;
  /** The lines that its timeline has steps at. This is not stored either. */
  shown?: Shown;
}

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

export function formatEntry(entry: Entry): string {
  const { finding, minimised, oracles, provenance, scenario, schedule, model } = entry;
  const data: EntryFile = {
    format: FORMAT,
    finding,
    minimised,
    oracles,
    provenance,
    scenario: scenario.split('\n'),
    schedule: toTurns(schedule.moves),
    loop: schedule.loop && toTurns(schedule.loop),
    kernel: entry.kernel,
    model: toStored(model),
  };
  const oneLine = (turn: string): string => turn.replace(/\s+/g, ' ');
  const text = JSON.stringify(data, null, 2).replace(/\{\n\s+"thread": [^}]*\}/g, oneLine);
  // Only the model's lines are this deep, and their margin would be a fifth of the file.
  return `${text.replace(/\n {8,}/g, '\n')}\n`;
}

/** The same for every counterexample of one signature on one whole model, and for no other. */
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
