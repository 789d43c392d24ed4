import type { Routine, Statement } from '../lang/syntax/ast';
import type { Effects } from './effects';
import type { Surgery } from './surgery';

export type Subject = 'flush' | 'notification' | 'lock' | 'reference' | 'recheck' | 'handshake';
export type Verb = 'drop' | 'weaken' | 'delay' | 'narrow';

/** One bug that can be planted in a statement. */
export interface Mutation {
  verb: Verb;
  subject: Subject;
  /** What it does, in words that follow the verb. */
  detail: string;
  apply(surgery: Surgery): void;
}

/** A statement, and where it stands. */
export interface Spot {
  statement: Statement;
  block: Statement[];
  routine: Routine;
  effects: Effects;
}
