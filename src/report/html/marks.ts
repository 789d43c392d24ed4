import type { Tried } from '../../campaign/mutate';
import type { Way } from '../../search/reach';
import { markup, type Markup } from '../markup';
import { listed } from '../words';

const MOST_STATES = 8;

const SURVIVORS = {
  needless: 'Survived, as a needless step',
  'blind-spot': 'Survived, in a blind spot',
};

export function hintOf({ op, states, beside }: Way): string {
  const rest = states.length - MOST_STATES;
  const some = listed(
    rest > 1 ? [...states.slice(0, MOST_STATES), `${rest} others`] : states,
    'or',
  );
  if (op === undefined) return `It belongs to the state ${some}.`;
  return `${op}${beside ? `, beside ${beside},` : ''} reaches it on a page that starts as ${some}.`;
}

function fateOf({ status, survivor }: Tried): string {
  if (status === 'survived') return survivor ? SURVIVORS[survivor] : 'Survived';
  return status === 'caught' ? 'Caught' : 'Never reached';
}

/** A mutant's fate and its change. */
export const mutantLabel = (mutant: Tried): Markup =>
  markup`<b class="fate ${mutant.survivor ?? mutant.status}">${fateOf(mutant)}:</b> ${mutant.change}.`;

export function reasonOf({ status, kind, scenarios, why }: Tried): string | undefined {
  if (status === 'caught') return `Scenario ${scenarios} gave ${kind}.`;
  return status === 'unreached' ? 'No scenario ran the changed statement.' : why;
}
