import { plainName, type Call } from '../lang/syntax/ast';
import { hasAny, hasOnly, ownCalls } from './effects';
import type { Mutation, Spot } from './mutation';

/**
 * The bugs that can be planted where a driver's C keeps step with the kernel through the glue: a retry
 * check whose answer is kept for later, a sequence number that is set, a wait for a fence.
 */
export function handshakeMutations({ statement, block, routine, effects }: Spot): Mutation[] {
  if (routine.origin !== 'c') return [];
  const isGlue = (call: Call): boolean => effects.helper(call)?.origin === 'glue';
  return ownCalls(statement)
    .filter(isGlue)
    .flatMap((call): Mutation[] => {
      const does = effects.ofCall(call);
      const isRetry =
        statement.type !== 'if' && /_retry$/.test(plainName(call.name)) && hasOnly(does, 'read');
      const isSignal =
        effects.signals(call) && !hasAny(does, 'cpus', 'devices', 'range', 'entry', 'acquire');
      if (!isRetry && !isSignal) return [];
      const name = `${plainName(call.name)}()`;
      return [
        {
          verb: 'drop',
          subject: isRetry ? 'recheck' : 'handshake',
          detail: isRetry ? `the retry: ${name} is always false` : name,
          apply(surgery) {
            surgery.declare(`helper $nothing() { return ${Number(!isRetry)}; }`);
            Object.assign(call, { name: surgery.name('$nothing'), args: [] });
            surgery.watchAt(block, block.indexOf(statement));
          },
        },
      ];
    });
}
