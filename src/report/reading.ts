import { describeProblem, stubsOf, STUBS_HEADING } from '../lang/problems';
import type { Reading } from '../lang/reading';
import { pasteable, wrap, type Screen } from './terminal';
import { fewOf, listed } from './words';

const UNSEEN =
  'The C runs on one page at a time, and only in the states that the model has, so a change that matters only beyond those goes unnoticed.';
const UNREAD =
  'To check a change that was not read, make it in the model too: see docs/guide-patch.md.';

/** What `--since` has found, apart from the changes that should have been read and were not. */
function describeChanges({ since, extents, imported }: Reading): string[] {
  if (!since) return [];
  const read = extents.flatMap((it) => (it.isChanged ? it.function : []));
  const { revision, passedOver } = since;
  return [
    read.length > 0
      ? `Of these, changed since ${revision}: ${listed(read)}. ${UNSEEN}`
      : imported.every((it) => it.read) && `None of these has changed since ${revision}.`,
    passedOver.length > 0 &&
      `Changed, and passed over for naming no entry, flush or notifier: ${listed(fewOf(passedOver))}.`,
  ].filter((it) => it !== false);
}

/** Which functions were read, and all that stood in the way of the others. */
export function formatReading(reading: Reading, screen: Screen): string[] {
  const { imported, extents, problems, since } = reading;
  const { width, colors } = screen;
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
    ...describeChanges(reading).flatMap((sentence) => wrap(sentence, width)),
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
    ...(since && problems.length === 0 && read.length < imported.length ? wrap(UNREAD, width) : []),
    ...problems.flatMap((it) =>
      imported.some((one) => one.function === it.function) ? [] : wrap(describeProblem(it), width),
    ),
    ...(stubs.length > 0
      ? [...wrap(STUBS_HEADING, width), ...stubs.flatMap((stub) => pasteable(`  ${stub}`, screen))]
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

/** Why a search that finds nothing cannot pass, whatever it reaches. */
export function readingDoubts(reading: Reading | undefined): string[] {
  const names = reading?.imported.flatMap((it) => (it.read ? [] : it.function)) ?? [];
  return [
    ...(names.length > 0
      ? [`${listed(fewOf(names))} ${names.length > 1 ? 'were' : 'was'} not read`]
      : []),
    ...(reading?.since?.leftOut ?? []).map((place) => `#if leaves out the change at ${place}`),
    ...(reading?.since?.unjudged ?? []),
  ];
}
