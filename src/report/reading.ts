import { describeProblem, stubsOf, STUBS_HEADING } from '../lang/problems';
import type { Reading } from '../lang/reading';
import { printable, wrap, type Screen } from './terminal';
import { listed } from './words';

/** Which functions were read, and all that stood in the way of the others. */
export function formatReading(
  { imported, extents, problems }: Reading,
  { width, colors }: Screen,
): string[] {
  const read = imported.filter((it) => it.read);
  const files = [...new Set(read.map(({ file }) => file))].map(
    (file) => `${listed(read.flatMap((it) => (it.file === file ? it.function : [])))} from ${file}`,
  );
  const helpers = extents.length - read.length;
  const stubs = stubsOf(problems);
  return [
    ...(read.length > 0
      ? wrap(
          `Read ${files.join('; ')}${helpers > 0 ? `; and ${helpers} of their helpers and macros` : ''}.`,
          width,
        )
      : []),
    ...imported.flatMap(({ function: name, file, read, why }) => {
      if (read) return [];
      const own = problems.filter((it) => it.function === name).map(describeProblem);
      const lines = wrap(
        `Not read: ${name} in ${file}${own.length > 0 ? ':' : `, since ${why}.`}`,
        width,
      );
      return [
        ...lines.map(colors.yellow),
        ...[...new Set(own)].flatMap((line) => wrap(line, width, '  ')),
      ];
    }),
    ...problems.flatMap((it) =>
      imported.some((one) => one.function === it.function) ? [] : wrap(describeProblem(it), width),
    ),
    // Not wrapped, so that they can be pasted.
    ...(stubs.length > 0
      ? [...wrap(STUBS_HEADING, width), ...stubs.map((stub) => printable(`  ${stub}`))]
      : []),
  ];
}

export function readingJson(readings: Reading[]): object {
  if (readings.length === 0) return {};
  return {
    imported: readings.flatMap(({ imported }) => imported),
    followed: readings.flatMap(({ extents, imported }) =>
      extents.flatMap(({ function: name, file }) =>
        imported.some((it) => it.function === name && it.file === file)
          ? []
          : { function: name, file },
      ),
    ),
    unknowns: readings.flatMap(({ problems }) =>
      problems.map((it) => ({ ...it, function: it.function ?? null, stub: it.stub ?? null })),
    ),
  };
}

const MOST_NAMES = 6;

/** Why a search that finds nothing cannot pass, whatever it reaches. */
export function readingDoubts(reading: Reading | undefined): string[] {
  const names = reading?.imported.flatMap((it) => (it.read ? [] : it.function)) ?? [];
  const shown =
    names.length > MOST_NAMES
      ? [...names.slice(0, MOST_NAMES), `${names.length - MOST_NAMES} more`]
      : names;
  return [
    ...(names.length > 0 ? [`${listed(shown)} ${names.length > 1 ? 'were' : 'was'} not read`] : []),
    ...(reading?.leftOut ?? []).map((place) => `#if leaves out the change at ${place}`),
  ];
}
