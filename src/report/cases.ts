import { posix } from 'node:path';
import { TREE } from '../lang/resolve/include';
import type { TestCase } from './junit';
import { plainText } from './plain';
import { titleOf, type Result } from './result';
import type { CodePlace } from './sarif';

/**
 * A finding as JUnit and SARIF get it.
 *
 * @param hasTree Imported files are in a kernel tree, and not beside the model.
 */
export function caseOf(result: Result, isExcused: boolean, hasTree: boolean): TestCase {
  const { kind, signature, cause, timeline, entry } = result;
  const { name, files } = entry.model;
  const inC = ({ file, line }: CodePlace): CodePlace | undefined =>
    Object.hasOwn(files, TREE + file)
      ? { file: hasTree ? file : posix.join(posix.dirname(name), file), line }
      : undefined;
  const inModel = ({ file, line }: CodePlace): CodePlace => {
    const isBuiltIn = Object.hasOwn(files, file) && !file.startsWith('.');
    return { file: isBuiltIn ? file : posix.relative('.', file), line, isBuiltIn };
  };
  const steps = timeline.rows
    .filter(({ role }) => role !== 'path')
    .map(({ thread, role, text, effects, excerpt }) => ({
      thread: timeline.lanes[thread],
      text: effects.length > 0 ? `${text} ⇒ ${effects.join('; ')}` : text,
      place: role === 'call' ? undefined : excerpt && inC(excerpt),
    }));
  return {
    name: titleOf(result),
    outcome: isExcused ? 'skipped' : 'failure',
    message: timeline.summary,
    details: plainText(result),
    finding: { kind, signature, place: cause && (inC(cause) ?? inModel(cause)), steps },
  };
}
