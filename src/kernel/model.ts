/** Gives a model the forms that the operations have in the guest. */
import { compile } from '../lang/compile';
import { InputError } from '../lang/errors';
import { current } from '../lang/library';
import { GUEST_FILE, storedReader } from '../lang/load';
import type { ModelText, Program } from '../lang/program';
import { isUserKey, type Reader } from '../lang/resolve/include';
import { Source } from '../lang/syntax/source';
import { FILE_STATES, THP_STATES } from './protocol';
import type { Lacks } from './setup';

const ROOT = './(guest).mmu';

/**
 * The files that follow `GUEST_FILE`, each with the operations and states that depend on it. They name
 * statements of today's stock model, so one may not fit a user's.
 */
const PARTS: Record<string, string[]> = {
  'mm/guest-holds': [],
  'mm/guest-walks': ['migrate', 'clear_refs', 'dma_read', 'dma_write'],
  'mm/guest-files': FILE_STATES,
  'mm/guest-pairs': ['tabled', 'anon_table', 'no_table', 'vacated_table'],
  'mm/guest-thp': THP_STATES,
  'mm/guest-hugetlb': ['hugetlb', 'hugetlb_cow', 'shared_hugetlb'],
};

export interface GuestModel {
  program: Program;
  lacks: Lacks;
}

export interface Forms {
  kvm?: boolean;
  /** The device is told only at `range_end`. */
  defer?: boolean;
  /** The only scenario that will run. Its model is then an entry's, which has only what that needs. */
  scenario?: string;
}

/** The model that an entry's root adds the guest's files to. */
function baseOf({ root, files }: ModelText): string {
  if (root === ROOT) return /include "(.*)";/.exec(files[ROOT])![1];
  return isUserKey(root) ? root : root.replace(/\.mmu$/, '');
}

function build(text: ModelText, parts: string[], forms: Forms, renew: boolean): Program {
  const names = [
    baseOf(text),
    GUEST_FILE.replace(/\.mmu$/, ''),
    ...(parts.length > 0 ? [`mm/guest-${'linux-6.1.mmu' in text.files ? '6.1' : '6.12'}`] : []),
    ...parts,
    ...(forms.kvm ? ['mm/guest-kvm'] : []),
    ...(forms.defer ? ['mm/guest-defer'] : []),
  ];
  const stored = storedReader(text);
  const read: Reader = (key, at) => {
    if (key === ROOT) return new Source(key, names.map((name) => `include "${name}";\n`).join(''));
    const todays = renew || !Object.hasOwn(text.files, key) ? current(key) : undefined;
    return todays === undefined ? stored(key, at) : new Source(key, todays);
  };
  const words = new Set(renew ? [] : forms.scenario?.match(/\w+/g));
  return compile(text.name, ROOT, read, words.size > 0 ? { needed: (w) => words.has(w) } : {});
}

function attempt(make: () => Program): Program | undefined {
  try {
    return make();
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

/** An entry gets today's built-in files in place of its own, if its other files fit them. */
export function guestModel(text: ModelText, forms: Forms = {}): GuestModel {
  const all = Object.keys(PARTS);
  const whole = attempt(() => build(text, all, forms, forms.scenario !== undefined));
  if (whole) return { program: whole, lacks: {} };

  let program = build(text, [], forms, false);
  const fitting: string[] = [];
  const lacks: Lacks = {};
  for (const part of all) {
    const larger = attempt(() => build(text, [...fitting, part], forms, false));
    program = larger ?? program;
    if (larger) fitting.push(part);
    else for (const name of PARTS[part]) lacks[name] = `a model that ${part}.mmu fits`;
  }
  return { program, lacks };
}
