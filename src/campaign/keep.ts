import { saveEntry } from '../corpus/store';
import { InputError } from '../lang/errors';
import type { Result } from '../report/result';

/** Stores a result's entry if there is a corpus. A failure is noted on the result, which is kept. */
export function keep(result: Result, corpus: string | undefined): Result {
  if (corpus === undefined) return result;
  try {
    return { ...result, file: saveEntry(corpus, { ...result.entry, lookalike: result.lookalike }) };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return { ...result, unsaved: error.message };
  }
}
