// A model's text as an entry's file holds it. Each file is a list of pieces: a line of the model, a
// count of empty lines, or a list of lines that are only shown.
import type { ModelText } from '../lang/program';
import type { Surroundings } from '../lang/syntax/source';
import type { EntryFile } from './parse';

type Stored = EntryFile['model'];
type Pieces = Stored['files'][string];

function toPieces(text: string, surroundings: Surroundings = {}): Pieces {
  const pieces: Pieces = [];
  text.split('\n').forEach((line, i) => {
    const [last, shown] = [pieces.at(-1), surroundings[i + 1]];
    if (shown !== undefined) {
      if (Array.isArray(last)) last.push(shown);
      else pieces.push([shown]);
    } else if (line === '' && (last === '' || typeof last === 'number'))
      pieces[pieces.length - 1] = (last || 1) + 1;
    else pieces.push(line);
  });
  return pieces;
}

function fromPieces(pieces: Pieces): [text: string, surroundings: Surroundings] {
  const lines: string[] = [];
  const surroundings: Surroundings = {};
  for (const piece of pieces) {
    if (typeof piece === 'string') lines.push(piece);
    else if (typeof piece === 'number') for (let i = 0; i < piece; i++) lines.push('');
    else for (const line of piece) surroundings[lines.push('')] = line;
  }
  return [lines.join('\n'), surroundings];
}

export function toStored({ name, root, files, surroundings }: ModelText): Stored {
  const all = Object.entries(files).map(([key, text]) => [
    key,
    toPieces(text, surroundings?.[key]),
  ]);
  return { name, root, files: Object.fromEntries(all) };
}

export function fromStored({ name, root, files }: Stored): ModelText {
  const all = Object.entries(files).map(([key, pieces]) => [key, ...fromPieces(pieces)] as const);
  const shown = all.flatMap(([key, , lines]) =>
    Object.keys(lines).length > 0 ? [[key, lines]] : [],
  );
  return {
    name,
    root,
    files: Object.fromEntries(all.map(([key, text]) => [key, text])),
    ...(shown.length > 0 && { surroundings: Object.fromEntries(shown) }),
  };
}
