/** Each built-in mutant, the rule that it breaks if there is one, and the harm that it does. */
export const MUTANTS = [
  ['cow-deferred', 'rule-b', 'stale-read'],
  ['cow-notify-after-set', 'rule-b', 'stale-read'],
  ['cow-notify-before-clear', 'rule-b', 'stale-read'],
  ['zero-page-deferred', 'rule-b', 'stale-read'],
  ['uprobe-deferred', 'rule-b', 'stale-read'],
  ['unmap-free-before-notify', 'rule-a', 'use-after-free'],
  ['ksm-put-before-notify', 'rule-a', 'use-after-free'],
  ['ksm-compare-before-notify', '', 'lost-write'],
  ['fork-under-read-lock', '', 'lost-write'],
  ['mprotect-no-notify', '', 'revoked-access'],
].map(([name, rule, harm]) => ({ model: `mutants/${name}`, rule, harm }));
